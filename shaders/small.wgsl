// A run of steps on the small coarse levels, the direct solve included. One workgroup takes a slot through them all.

const THREADS = 256u;
// The free motions of a body.
const WIDEST = UNKNOWNS * (UNKNOWNS + 1u) / 2u;

// All places are in the joint arrays, and those of vectors are the first slot's.
struct Step {
    operation: u32,
    weight: f32,
    // Rows and columns of a block.
    height: u32,
    width: u32,
    pattern: u32,
    values: u32,
    scale: u32,
    load: u32,
    input: u32,
    input_length: u32,
    output: u32,
    output_length: u32,
}

struct Run {
    steps: array<Step, 32>,
    count: u32,
}

alias Job = Run;

// For each matrix, where each block row starts, then the column of each block; the starts count from the matrix's own.
@group(0) @binding(2) var<storage, read> pattern: array<u32>;
// The matrices as [block][column][row], and the smoothers' scales.
@group(0) @binding(3) var<storage, read> values: array<f32>;
@group(0) @binding(4) var<storage, read_write> vectors: array<f32>;

fn row_product(own: Step, input: u32, row: u32) -> f32 {
    let node = own.pattern + row / own.height;
    let origin = pattern[own.pattern];
    let end = pattern[node + 1u];
    var sum = 0.0;
    for (var block = pattern[node]; block < end; block++) {
        let column = input + pattern[own.pattern + block] * own.width;
        let first = own.values + (block - origin) * own.height * own.width + row % own.height;
        // A fixed count unrolls, so that a block's loads wait together.
        for (var j = 0u; j < WIDEST; j++) {
            let at = min(j, own.width - 1u);
            sum += f32(at == j) * values[first + at * own.height] * vectors[column + at];
        }
    }
    return sum;
}

fn work(group: Group, thread: u32) {
    let slot = group.slot;
    for (var at = 0u; at < job.count; at++) {
        let own = job.steps[at];
        let input = own.input + slot * own.input_length;
        let load = own.load + slot * own.output_length;
        let output = own.output + slot * own.output_length;
        for (var row = thread; row < own.output_length; row += THREADS) {
            var result = 0.0;
            if own.operation != SCALE {
                result = row_product(own, input, row);
            }
            switch own.operation {
                case SCALE: { result = own.weight * values[own.scale + row] * vectors[input + row]; }
                case RELAX: { result = vectors[input + row] + own.weight * values[own.scale + row] * (vectors[load + row] - result); }
                case RESIDUAL: { result = vectors[load + row] - result; }
                case CORRECT: { result += vectors[output + row]; }
                default: {}
            }
            vectors[output + row] = result;
        }
        storageBarrier();
    }
}
