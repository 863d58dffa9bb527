// Where things are. Before it come the constants DIMENSION, UNKNOWNS and SLABBED, and vector.wgsl or scalar.wgsl.
//
// A fine vector is cut into slabs of layers, each a buffer of [slot][layer][row][component][x].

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
}

// Workgroup z works on slot `selection.slots[z / 4][z % 4]`.
struct Selection {
    slots: array<vec4<u32>, 2>,
}

@group(0) @binding(1) var<uniform> selection: Selection;

fn slot_of(group: vec3<u32>) -> u32 {
    return selection.slots[group.z / 4u][group.z % 4u];
}

// Dispatches are folded into two axes, since one holds only 65535 workgroups.
fn group_number(group: vec3<u32>, groups: vec3<u32>) -> u32 {
    return group.y * groups.x + group.x;
}

// The first component of a node, in a slab of `layers`.
fn node_index(grid: Grid, layers: u32, slot: u32, layer: u32, row: u32, x: u32) -> u32 {
    return ((slot * layers + layer) * grid.rows + row) * UNKNOWNS * grid.pitch + x;
}
