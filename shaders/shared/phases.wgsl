// The laws of a slab's elements. `phases` is [layer][row][x] from four layers below the slab on, two to a word.

fn read_phase(grid: Grid, layer: i32, row: u32, x: u32) -> u32 {
    let element = (u32(layer + 4) * grid.rows + row) * grid.columns + x;
    return (phases(element / 2u) >> (16u * (element % 2u))) & 0xffffu;
}

// A bit for each unknown that the Dirichlet conditions fix at a node. `constrained` has a byte of those for the faces
// of each coordinate.
fn fixed_at(grid: Grid, constrained: u32, node: vec3<u32>) -> u32 {
    let at = vec3(node.xy, (node.z + grid.origin) % grid.whole_layers);
    let on_face = (at == vec3(0u)) | (at + 1u == vec3(grid.columns, grid.rows, grid.whole_layers));
    let bits = select(vec3(0u), vec3(constrained) >> vec3(0u, 8u, 16u), on_face);
    return (bits.x | bits.y | bits.z) & 7u;
}
