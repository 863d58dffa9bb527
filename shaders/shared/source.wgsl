// Reads a fine vector in this slab and a few layers beyond it. With one slab, all three bindings are the same buffer.

@group(0) @binding(2) var<storage, read> source: array<f32>;
@group(0) @binding(3) var<storage, read> source_below: array<f32>;
@group(0) @binding(4) var<storage, read> source_above: array<f32>;

// `layer` counts from the slab's first, and leaves the slab by no more than a neighbour's thickness.
fn read_source(grid: Grid, slot: u32, layer: i32, row: u32, x: u32) -> vec3<f32> {
    let own = i32(grid.own_layers);
    let step = grid.pitch;
    let last = (DIMENSION - 1u) * step;
    if SLABBED && layer < 0 {
        let at = node_index(grid, grid.layers_below, slot, u32(layer + i32(grid.layers_below)), row, x);
        return vec3(source_below[at], source_below[at + step], source_below[at + last]);
    }
    if SLABBED && layer >= own {
        let at = node_index(grid, grid.layers_above, slot, u32(layer - own), row, x);
        return vec3(source_above[at], source_above[at + step], source_above[at + last]);
    }
    let wrapped = layer + select(0, own, layer < 0) - select(0, own, layer >= own);
    let at = node_index(grid, grid.own_layers, slot, u32(wrapped), row, x);
    // In 2D the third component repeats the second, and nothing uses it.
    return vec3(source[at], source[at + step], source[at + last]);
}
