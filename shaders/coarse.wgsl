// One step on a large coarse level: a block-sparse product and what is done with it.
//
// A team of threads shares one scalar row. Neighbouring threads take that row for each slot, and then the next row, so a
// workgroup reads its part of the matrix once for all load cases.

const THREADS = 64u;

struct Product {
    // Rows and columns of a block.
    height: u32,
    width: u32,
    // The scalar rows of this part of the matrix.
    first_row: u32,
    rows: u32,
    // One slot's vectors.
    input_length: u32,
    output_length: u32,
    // Where the first slot's start.
    input_start: u32,
    output_start: u32,
    // A power of two.
    team: u32,
    operation: u32,
    weight: f32,
    // Whether the values are f16. Unpacking them needs no shader feature.
    halved: u32,
    // Unless this is zero, the input is first multiplied by it and the scale.
    scaled: f32,
}

alias Job = Product;

// Where each block row starts, then the column of each block; the starts index this same array.
@group(0) @binding(2) var<storage, read> pattern: array<u32>;
// [block][column][row]
@group(0) @binding(3) var<storage, read> values: array<u32>;
// For f16 values, [block row]: a factor, then the block that restores what rounding took.
@group(0) @binding(4) var<storage, read> rests: array<f32>;
@group(0) @binding(5) var<storage, read> scale: array<f32>;
@group(0) @binding(6) var<storage, read> input: array<f32>;
@group(0) @binding(7) var<storage, read> load: array<f32>;
@group(0) @binding(8) var<storage, read_write> output: array<f32>;

var<workgroup> shares: array<f32, THREADS>;

fn read_value(at: u32) -> f32 {
    if job.halved == 0u {
        return bitcast<f32>(values[at]);
    }
    return unpack2x16float(values[at / 2u] >> (16u * (at % 2u))).x;
}

fn read_input(slot: u32, unknown: u32) -> f32 {
    let value = input[job.input_start + slot * job.input_length + unknown];
    if job.scaled == 0.0 {
        return value;
    }
    return job.scaled * scale[unknown] * value;
}

fn row_share(slot: u32, row: u32, member: u32) -> f32 {
    let node = row / job.height;
    let size = job.height * job.width;
    let origin = pattern[0];
    let end = pattern[node + 1u];
    var sum = 0.0;
    for (var block = pattern[node] + member; block < end; block += job.team) {
        let column = pattern[block] * job.width;
        let first = (block - origin) * size + row % job.height;
        for (var j = 0u; j < job.width; j++) {
            sum += read_value(first + j * job.height) * read_input(slot, column + j);
        }
    }
    if job.halved != 0u {
        let rest = node * (size + 1u);
        sum *= rests[rest];
        for (var j = member; j < job.width; j += job.team) {
            sum += rests[rest + 1u + j * job.height + row % job.height] * read_input(slot, job.first_row + node * job.width + j);
        }
    }
    return sum;
}

fn work(group: Group, thread: u32) {
    let teams = THREADS / job.team;
    let task = (group.lane * group.count + group.number) * teams + thread % teams;
    let slot = slot_of(task % group.lanes);
    let row = task / group.lanes;
    var product = 0.0;
    if row < job.rows && job.operation != SCALE {
        product = row_share(slot, row, thread / teams);
    }
    shares[thread] = product;
    workgroupBarrier();
    if thread >= teams || row >= job.rows {
        return;
    }
    for (var other = thread + teams; other < THREADS; other += teams) {
        product += shares[other];
    }
    let unknown = job.first_row + row;
    let at = slot * job.output_length + unknown;
    var result = product;
    switch job.operation {
        case SCALE: { result = job.weight * scale[unknown] * read_input(slot, unknown); }
        case RELAX: { result = read_input(slot, unknown) + job.weight * scale[unknown] * (load[at] - product); }
        case RESIDUAL: { result = load[at] - product; }
        case CORRECT: { result += output[job.output_start + at]; }
        default: {}
    }
    output[job.output_start + at] = result;
}
