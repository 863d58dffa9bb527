// As in the solver's `Operation`. Restriction and interpolation are both ASSIGN.
const SCALE = 0u;
const RELAX = 1u;
const RESIDUAL = 2u;
const ASSIGN = 3u;
const CORRECT = 4u;
