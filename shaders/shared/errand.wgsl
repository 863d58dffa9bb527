// Work in double precision that brings all it needs. The host reads back the first part of `results`.

@group(0) @binding(2) var<storage, read> words: array<u32>;
@group(0) @binding(3) var<storage, read> inputs: array<f64>;
@group(0) @binding(4) var<storage, read_write> results: array<f64>;

alias Triple = vec3<f64>;

fn input_triple(at: u32) -> Triple {
    return Triple(inputs[at], inputs[at + 1u], inputs[at + 2u]);
}

fn result_triple(at: u32) -> Triple {
    return Triple(results[at], results[at + 1u], results[at + 2u]);
}

fn write_triple(at: u32, triple: Triple) {
    results[at] = triple.x;
    results[at + 1u] = triple.y;
    results[at + 2u] = triple.z;
}
