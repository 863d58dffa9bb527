// The operator of an embedded mesh, fused with what comes after it, and the transfers to its first coarse level.
//
// A thread takes one point of one slot. Neighbouring threads take that point for each slot, so a workgroup reads its
// part of the matrix once for all load cases.

const THREADS = 64u;

const DEFECT = 1u; // r - A v, zero on fixed unknowns
const PRODUCT = 2u; // A v
const SCALE = 3u; // weight S v, with the inverse block S of each node
const SMOOTH = 4u; // the output plus weight S v
const RESTRICT = 5u; // W v, with one weight for all unknowns of a point
const INTERPOLATE = 6u; // the output plus W v, zero on fixed unknowns

struct Rows {
    // The points of this part of the matrix.
    first_row: u32,
    rows: u32,
    // One slot's vectors.
    input_length: u32,
    output_length: u32,
    stage: u32,
    weight: f32,
}

alias Job = Rows;

// For each row and past the last, where its columns start in this same array and where its values start. Then the columns.
@group(0) @binding(2) var<storage, read> pattern: array<u32>;
// [block][unknown that moves][unknown that feels], or weights.
@group(0) @binding(3) var<storage, read> values: array<f32>;
@group(0) @binding(4) var<storage, read> free: array<f32>;
@group(0) @binding(5) var<storage, read> input: array<f32>;
@group(0) @binding(6) var<storage, read> residual: array<f32>;
@group(0) @binding(7) var<storage, read_write> output: array<f32>;

fn read_input(slot: u32, point: u32) -> Value {
    let at = places(slot * job.input_length + point * UNKNOWNS, 1u);
    return value_of(vec3(input[at.x], input[at.y], input[at.z]));
}

// The operator's blocks act on the differences from the row's own point, which keeps a grain's translation out of the
// rounding.
fn force(slot: u32, row: u32) -> Value {
    let own = read_input(slot, job.first_row + row) * f32(job.stage < SCALE);
    let end = pattern[2u * row + 2u];
    var block = pattern[2u * row + 1u];
    var sum = Value(0.0);
    for (var entry = pattern[2u * row]; entry < end; entry++) {
        let moved = components_of(read_input(slot, pattern[entry]) - own);
        for (var moves = 0u; moves < UNKNOWNS; moves++) {
            let at = places(block + moves * UNKNOWNS, 1u);
            sum += moved[moves] * value_of(vec3(values[at.x], values[at.y], values[at.z]));
        }
        block += UNKNOWNS * UNKNOWNS;
    }
    return sum;
}

fn weighted(slot: u32, row: u32) -> Value {
    let first = pattern[2u * row];
    let end = pattern[2u * row + 2u];
    var sum = Value(0.0);
    for (var entry = first; entry < end; entry++) {
        sum += values[pattern[2u * row + 1u] + entry - first] * read_input(slot, pattern[entry]);
    }
    return sum;
}

fn work(group: Group, thread: u32) {
    let task = interleaved(group, thread, 1u);
    let row = task.x;
    let slot = task.y;
    if row >= job.rows {
        return;
    }
    var sum: Value;
    if job.stage < RESTRICT {
        sum = force(slot, row);
    } else {
        sum = weighted(slot, row);
    }
    for (var own = 0u; own < UNKNOWNS; own++) {
        let unknown = (job.first_row + row) * UNKNOWNS + own;
        let at = slot * job.output_length + unknown;
        let product = components_of(sum)[own];
        switch job.stage {
            case SCALE: { output[at] = job.weight * product; }
            case SMOOTH: { output[at] += job.weight * product; }
            case DEFECT: { output[at] = select(residual[at] - product, 0.0, free[unknown] == 0.0); }
            case INTERPOLATE: { output[at] += select(product, 0.0, free[unknown] == 0.0); }
            default: { output[at] = product; }
        }
    }
}
