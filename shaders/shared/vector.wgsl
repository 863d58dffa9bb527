// A node with an unknown along each axis. In 2D the third component repeats the second, and nothing uses it.

alias Value = vec3<f32>;
// The values at four corners.
alias Face = mat4x3<f32>;
// A value for each axis.
alias Gradient = mat3x3<f32>;

// Ones in the components that exist.
const PRESENT = vec3(1.0, 1.0, f32(UNKNOWNS - 2u));

// Where a node's components lie, from the place of the first.
fn places(first: u32, stride: u32) -> vec3<u32> {
    return first + vec3(0u, 1u, UNKNOWNS - 1u) * stride;
}

fn value_of(components: vec3<f32>) -> Value {
    return components;
}

fn components_of(value: Value) -> vec3<f32> {
    return value;
}

fn inner(a: Value, b: Value) -> f32 {
    if UNKNOWNS == 2u {
        return dot(a.xy, b.xy);
    }
    return dot(a, b);
}
