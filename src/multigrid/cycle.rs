//! The multigrid cycle, written out as a list of steps that any backend can follow.

use super::hierarchy::Fit;
use super::hierarchy::Hierarchy;
use super::matrix::Matrix;
use super::parameters::SMOOTHER;
use crate::support::ranks::halo::Way;

/// One of the three vectors of a coarse level.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Vector {
    pub level: usize,
    pub role: usize,
}

pub const ROLES: usize = 3;

impl Vector {
    /// The level's right-hand side.
    pub const fn load(level: usize) -> Self {
        Self { level, role: 0 }
    }

    /// The other of the two vectors between which a level's solution moves.
    fn spare(self) -> Self {
        Self { role: 3 - self.role, ..self }
    }

    pub fn index(self) -> usize {
        self.level * ROLES + self.role
    }
}

/// What a step computes from its input `v`, with the load `b`, the operator `A` and the smoother's scale `S` of the
/// output's level.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Operation {
    /// `weight S v`
    Scale(f32),
    /// `v + weight S (b - A v)`
    Relax(f32),
    /// `b - A v`
    Residual,
    /// `P' v`, from the level above.
    Restrict,
    /// `P v`, from the level below.
    Prolong,
    /// The output plus `P v`.
    Correct,
    /// `inv(A) v`, on a level that is factored.
    Solve,
    /// Passes `v` between the ranks, in place.
    Exchange(Way),
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Step {
    pub operation: Operation,
    pub input: Vector,
    pub output: Vector,
}

impl Step {
    /// The smoother's scale on the output's level; empty where there is no smoother.
    pub fn scale<'a>(&self, hierarchy: &'a Hierarchy) -> &'a [f32] {
        let smoother = hierarchy.levels.get(self.output.level).and_then(|level| level.smoother.as_ref());
        smoother.map_or(&[], |smoother| &smoother.scale)
    }

    pub fn matrix<'a>(&self, hierarchy: &'a Hierarchy) -> Option<&'a Matrix> {
        let finer = hierarchy.levels.get(self.input.level.min(self.output.level))?;
        match self.operation {
            Operation::Scale(_) | Operation::Solve | Operation::Exchange(_) => None,
            Operation::Relax(_) | Operation::Residual => finer.smoother.as_ref().map(|smoother| &smoother.operator),
            Operation::Restrict => Some(&finer.restriction),
            Operation::Prolong | Operation::Correct => Some(&finer.prolongation),
        }
    }
}

#[derive(Debug, Clone, PartialEq)]
pub struct Cycle {
    /// The step lengths of the fine grid's smoother, used both before and after the coarse steps.
    pub weights: Vec<f32>,
    /// From `Vector::load(0)` to `result`.
    pub steps: Vec<Step>,
    pub result: Vector,
}

impl Cycle {
    /// `degree_factor` multiplies the degree of the smoothers. Above one, the upper coarse levels are also visited twice.
    pub fn new(hierarchy: &Hierarchy, degree_factor: usize) -> Self {
        let mut steps = Vec::new();
        let result = visit(hierarchy, degree_factor, 0, None, &mut steps);
        if !hierarchy.halos.is_empty() {
            steps.push(Step { operation: Operation::Exchange(Way::ToGhosts), input: result, output: result });
        }
        Self { weights: smoother_weights(degree(hierarchy, None) * degree_factor), steps, result }
    }
}

/// The smoother's degree on a coarse level, or on the grid.
fn degree(hierarchy: &Hierarchy, level: Option<usize>) -> usize {
    match level {
        _ if !hierarchy.space.is_vector() => SMOOTHER.scalar_degree,
        None if hierarchy.fit != Fit::Close => SMOOTHER.embedded_degree[hierarchy.space.dimension - 2],
        None => SMOOTHER.fine_degree,
        Some(1) => SMOOTHER.second_degree[hierarchy.space.dimension - 2],
        Some(_) => SMOOTHER.coarse_degree,
    }
}

/// The Richardson step lengths `1 / t_k` of a Chebyshev smoother of degree `n` (docs/method.md [8]), whose roots on
/// `[l, 1]` are `t_k = l + (1 - l) sin^2((2k + 1) pi / 4n)`, with `l = lower_end / n^2`.
fn smoother_weights(degree: usize) -> Vec<f32> {
    let low = SMOOTHER.lower_end / (degree * degree) as f64;
    let angle = std::f64::consts::PI / (4 * degree) as f64;
    let mut roots: Vec<f64> =
        (0..degree).map(|root| low + (1.0 - low) * ((2 * root + 1) as f64 * angle).sin().powi(2)).collect();
    // Leja order: each root as far as possible from those before, which keeps the partial products small.
    for at in 0..degree {
        let spread = |root: f64| root.ln() + roots[..at].iter().map(|done| (root - done).abs().ln()).sum::<f64>();
        let next = (at..degree).max_by(|&a, &b| spread(roots[a]).total_cmp(&spread(roots[b]))).unwrap_or(at);
        roots.swap(at, next);
    }
    roots.iter().map(|root| root.recip() as f32).collect()
}

/// Appends the steps that improve `guess` on one level, and returns where they leave the solution.
fn visit(
    hierarchy: &Hierarchy,
    degree_factor: usize,
    level: usize,
    guess: Option<Vector>,
    steps: &mut Vec<Step>,
) -> Vector {
    let push = |steps: &mut Vec<Step>, operation, input: Vector, output| {
        let exchange = |way, vector| {
            (level + 1 < hierarchy.halos.len()).then_some(Step {
                operation: Operation::Exchange(way),
                input: vector,
                output: vector,
            })
        };
        let reads_ghosts = matches!(operation, Operation::Relax(_) | Operation::Residual | Operation::Correct);
        steps.extend(exchange(Way::ToGhosts, input).filter(|_| reads_ghosts));
        steps.push(Step { operation, input, output });
        steps.extend(exchange(Way::ToOwners, output).filter(|_| operation == Operation::Restrict));
        output
    };
    let (load, below, first) = (Vector::load(level), Vector::load(level + 1), Vector { level, role: 1 });
    if hierarchy.factored.is_some() {
        return push(steps, Operation::Solve, load, first);
    }
    // The first rank has taken the level.
    let Some(own) = hierarchy.levels.get(level) else { return first };
    if own.smoother.is_none() {
        push(steps, Operation::Restrict, load, below);
        return push(steps, Operation::Prolong, below, first);
    }
    let weights = smoother_weights(degree(hierarchy, Some(level)) * degree_factor.isqrt());
    let (mut solution, rest) = match guess {
        Some(guess) => (guess, &weights[..]),
        None => (push(steps, Operation::Scale(weights[0]), load, first), &weights[1..]),
    };
    for &weight in rest {
        solution = push(steps, Operation::Relax(weight), solution, solution.spare());
    }
    let residual = push(steps, Operation::Residual, solution, solution.spare());
    push(steps, Operation::Restrict, residual, below);
    let mut correction = visit(hierarchy, degree_factor, level + 1, None, steps);
    if hierarchy.levels.get(level + 1).is_some_and(|next| next.smoother.is_some()) && degree_factor > 1 && level < 2 {
        correction = visit(hierarchy, degree_factor, level + 1, Some(correction), steps);
    }
    push(steps, Operation::Correct, correction, solution);
    for &weight in &weights {
        solution = push(steps, Operation::Relax(weight), solution, solution.spare());
    }
    solution
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_smoother_magnifies_nothing_and_has_the_damping_of_its_chebyshev_polynomial() {
        for degree in [2, 3, 12] {
            let (weights, low) = (smoother_weights(degree), SMOOTHER.lower_end / (degree * degree) as f64);
            let factor =
                |value: f64| weights.iter().map(|&weight| 1.0 - f64::from(weight) * value).product::<f64>().abs();
            let largest = |from: f64| {
                (0..=2000).map(|at| factor(from + (1.0 - from) * f64::from(at) / 2000.0)).fold(0.0, f64::max)
            };
            let chebyshev = (degree as f64 * ((1.0 + low) / (1.0 - low)).acosh()).cosh().recip();
            assert!(largest(0.0) <= 1.0 && (largest(low) - chebyshev).abs() < 1e-4, "{degree}");
        }
    }
}
