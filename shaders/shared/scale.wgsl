// The inverse diagonal, [layer][row][component][x], with one component where all are equal. Zero marks a fixed unknown.

@group(0) @binding(5) var<storage, read> scale: array<f32>;

fn read_scale(grid: Grid, components: u32, layer: u32, row: u32, x: u32) -> vec3<f32> {
    let at = (layer * grid.rows + row) * components * grid.pitch + x;
    if components == 1u {
        return vec3(scale[at]);
    }
    return vec3(scale[at], scale[at + grid.pitch], scale[at + (DIMENSION - 1u) * grid.pitch]);
}
