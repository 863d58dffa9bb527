// A part of an embedded mesh's operator, as `rows.wgsl` describes it, in double precision.

@group(0) @binding(2) var<storage, read> pattern: array<u32>;
@group(0) @binding(3) var<storage, read> values: array<f32>;

alias Triple = vec3<f64>;

const BLOCK = UNKNOWNS * UNKNOWNS;
// Ones in the components that exist.
const USED = Triple(1.0, f64(min(UNKNOWNS, 2u) - 1u), f64(UNKNOWNS / 3u));

fn places_from(first: u32) -> vec3<u32> {
    return first + min(vec3(0u, 1u, 2u), vec3(UNKNOWNS - 1u));
}

// Where the block of a row's entry lies, less BLOCK times its place in `pattern`. Unsigned, so that it may wrap.
fn first_value(row: u32) -> u32 {
    return pattern[2u * row + 1u] - pattern[2u * row] * BLOCK;
}

// The force of a unit motion of one unknown.
fn block_column(block: u32, moves: u32) -> Triple {
    let at = places_from(block + moves * UNKNOWNS);
    return Triple(vec3(values[at.x], values[at.y], values[at.z]));
}
