// The first coarse load: each thread weighs the defect on the nodes of one piece.

const THREADS = 64u;

@group(0) @binding(8) var<storage, read_write> load: array<f32>;

fn work(group: Group, thread: u32) {
    let task = interleaved(group, thread, 8u);
    let own = task.x;
    if own >= job.pieces {
        return;
    }
    let slot = task.y;
    let piece = job.first_piece + own;
    let hat = hat_of(piece);
    let peak = peak_of(hat);
    let below = width_of((hat + job.hats - 1u) % job.hats);
    let above = width_of(hat);

    var total = Value(0.0);
    for (var through = 5u - below.z; through < 4u + above.z; through++) {
        let layer = i32(peak.z + through) - 4 - i32(job.grid.first_layer);
        for (var down = 5u - below.y; down < 4u + above.y; down++) {
            let row = window_node(peak.y, down, job.grid.rows);
            var sum = Value(0.0);
            for (var bits = mask_byte(piece, through, down); bits != 0u; bits &= bits - 1u) {
                let across = firstTrailingBit(bits);
                let x = window_node(peak.x, across, job.grid.columns);
                sum += hat_weight(across, below.x, above.x) * read_source(job.grid, slot, layer, row, x);
            }
            total += hat_weight(through, below.z, above.z) * hat_weight(down, below.y, above.y) * sum;
        }
    }
    for (var unknown = 0u; unknown < UNKNOWNS; unknown++) {
        load[slot * job.coarse_length + piece * UNKNOWNS + unknown] = components_of(total)[unknown];
    }
}
