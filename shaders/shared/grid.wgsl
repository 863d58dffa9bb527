// Where things are. Before it come the constants DIMENSION, UNKNOWNS and SLABBED, and vector.wgsl or scalar.wgsl.
//
// A fine vector is cut into slabs of layers, each a buffer of [right-hand side][layer][row][component][x].

struct Grid {
    columns: u32,
    rows: u32,
    // In the whole grid.
    layers: u32,
    pitch: u32,
    // This slab's first layer, and how many it and its two neighbours have.
    first_layer: u32,
    own_layers: u32,
    layers_below: u32,
    layers_above: u32,
    // Where ranks share a cell, this is one's part: the cell's layer that it starts at, and the cell's layers.
    origin: u32,
    whole_layers: u32,
    unused: vec2<u32>,
}

// The first component of a node, in a slab of `layers`.
fn node_index(grid: Grid, layers: u32, rhs: u32, layer: u32, row: u32, x: u32) -> u32 {
    return ((rhs * layers + layer) * grid.rows + row) * UNKNOWNS * grid.pitch + x;
}

// The step along x, rows and layers to a corner of an element.
fn corner_step(corner: u32) -> vec3<u32> {
    return vec3(corner & 1u, (corner >> 1u) & (DIMENSION - 2u), corner >> (DIMENSION - 1u));
}
