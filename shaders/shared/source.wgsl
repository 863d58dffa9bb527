// Reads a fine vector in this slab and a few layers beyond it. With one slab, all three bindings are the same buffer.

@group(0) @binding(2) var<storage, read> source: array<f32>;
@group(0) @binding(3) var<storage, read> source_below: array<f32>;
@group(0) @binding(4) var<storage, read> source_above: array<f32>;

// `layer` counts from the slab's first, and leaves the slab by no more than a neighbour's thickness.
fn read_source(grid: Grid, slot: u32, layer: i32, row: u32, x: u32) -> Value {
    let own = i32(grid.own_layers);
    if SLABBED && layer < 0 {
        let at = places(node_index(grid, grid.layers_below, slot, u32(layer + i32(grid.layers_below)), row, x), grid.pitch);
        return value_of(vec3(source_below[at.x], source_below[at.y], source_below[at.z]));
    }
    if SLABBED && layer >= own {
        let at = places(node_index(grid, grid.layers_above, slot, u32(layer - own), row, x), grid.pitch);
        return value_of(vec3(source_above[at.x], source_above[at.y], source_above[at.z]));
    }
    let wrapped = layer + select(0, own, layer < 0) - select(0, own, layer >= own);
    let at = places(node_index(grid, grid.own_layers, slot, u32(wrapped), row, x), grid.pitch);
    return value_of(vec3(source[at.x], source[at.y], source[at.z]));
}
