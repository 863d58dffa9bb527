// The split hats of the first coarse level. A hat's window is eight nodes a side, with its peak at index 4.

struct Transfer {
    grid: Grid,
    // Hats along x, rows and layers.
    hats: vec3<u32>,
    scale_components: u32,
    // Where each axis's peaks start in `tables`: the node under each hat, then the number of nodes.
    peaks_at: vec3<u32>,
    // The length of one slot's coarse vector.
    coarse_length: u32,
    // Where each axis's table from a node to the hat at or before it starts.
    cells_at: vec3<u32>,
    // Where the first piece of each hat starts, followed by the number of pieces.
    starts_at: u32,
    // Where the hat of each piece starts.
    owners_at: u32,
    // The pieces whose peaks lie in this slab.
    first_piece: u32,
    pieces: u32,
    // As `fixed_at` takes it.
    held: u32,
}

alias Job = Transfer;

@group(0) @binding(6) var<storage, read> tables: array<u32>;
// [piece][window layer][window row], a byte each, with a bit per column.
@group(0) @binding(7) var<storage, read> masks: array<u32>;

const WINDOW_ROWS = select(1u, 8u, DIMENSION == 3u);

fn mask_byte(piece: u32, layer: u32, row: u32) -> u32 {
    let at = layer * WINDOW_ROWS + row % WINDOW_ROWS;
    return (masks[piece * 2u * WINDOW_ROWS + at / 4u] >> (8u * (at % 4u))) & 0xffu;
}

fn peak_of(hat: vec3<u32>) -> vec3<u32> {
    let at = job.peaks_at + hat;
    return vec3(tables[at.x], tables[at.y], tables[at.z]);
}

// Elements from a hat's peak to the next one's.
fn width_of(hat: vec3<u32>) -> vec3<u32> {
    return peak_of(hat + 1u) - peak_of(hat);
}

fn hat_of(piece: u32) -> vec3<u32> {
    let owner = tables[job.owners_at + piece];
    return vec3(owner % job.hats.x, owner / job.hats.x % job.hats.y, owner / (job.hats.x * job.hats.y));
}

// The weight at index `at` of a window along one axis.
fn hat_weight(at: u32, below: u32, above: u32) -> f32 {
    let width = f32(select(above, below, at < 4u));
    return (width - abs(f32(at) - 4.0)) / width;
}

// The node at index `at` of a window. A node with weight is less than one period away.
fn window_node(peak: u32, at: u32, nodes: u32) -> u32 {
    let ahead = peak + at + select(0u, nodes, peak + at < 4u) - 4u;
    return ahead - select(0u, nodes, ahead >= nodes);
}
