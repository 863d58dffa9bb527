// A node with one unknown. It offers what vector.wgsl does; the compiler drops the repeated reads.

alias Value = f32;
alias Face = vec4<f32>;
alias Gradient = vec3<f32>;

const PRESENT = 1.0;

fn places(first: u32, stride: u32) -> vec3<u32> {
    return vec3(first);
}

fn value_of(components: vec3<f32>) -> Value {
    return components.x;
}

fn components_of(value: Value) -> vec3<f32> {
    return vec3(value);
}

fn inner(a: Value, b: Value) -> f32 {
    return a * b;
}
