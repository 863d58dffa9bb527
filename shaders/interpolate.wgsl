// Adds the first coarse level's correction to a fine vector: each thread finds its node's piece in the hats around it.

const THREADS = 256u;

@group(0) @binding(8) var<storage, read> correction: array<f32>;
@group(0) @binding(9) var<storage, read_write> corrected: array<f32>;

fn work(group: Group, thread: u32) {
    let grid = job.grid;
    let task = interleaved(group, thread, 32u);
    let own = task.x;
    let layer = own / (grid.columns * grid.rows);
    if layer >= grid.own_layers {
        return;
    }
    let slot = task.y;
    let node = vec3(own % grid.columns, own / grid.columns % grid.rows, grid.first_layer + layer);
    let cells = job.cells_at + node;
    let cell = vec3(tables[cells.x], tables[cells.y], tables[cells.z]);
    let width = width_of(cell);
    let offset = node - peak_of(cell);

    var total = Value(0.0);
    for (var corner = 0u; corner < 1u << DIMENSION; corner++) {
        let side = vec3(corner & 1u, (corner >> 2u) & 1u, (corner >> 1u) & 1u);
        let weights = vec3<f32>(select(width - offset, offset, side == vec3(1u))) / vec3<f32>(width);
        let hat = select(cell + side, vec3(0u), cell + side == job.hats);
        let at = 4u + offset - side * width;
        let start = job.starts_at + (hat.z * job.hats.y + hat.y) * job.hats.x + hat.x;
        let end = tables[start + 1u];
        var piece = tables[start];
        // A hat's only piece holds all its nodes that are not in a void.
        if end > piece + 1u {
            while piece < end && ((mask_byte(piece, at.z, at.y) >> at.x) & 1u) == 0u {
                piece++;
            }
        }
        if piece < end {
            let own = places(slot * job.coarse_length + piece * UNKNOWNS, 1u);
            let value = value_of(vec3(correction[own.x], correction[own.y], correction[own.z]));
            total += weights.x * weights.y * weights.z * value;
        }
    }
    total = select(total, Value(0.0), read_scale(grid, job.scale_components, layer, node.y, node.x) == Value(0.0));
    let at = node_index(grid, grid.own_layers, slot, layer, node.y, node.x);
    for (var unknown = 0u; unknown < UNKNOWNS; unknown++) {
        corrected[at + unknown * grid.pitch] += components_of(total)[unknown];
    }
}
