// The vector updates of Lanczos on A S, in the inner product of the smoother's scale S. `coarse.wgsl` makes the products.
//
// Each dispatch leaves a sum for each workgroup, and those that follow finish it for themselves.

const THREADS = 256u;

struct Lanczos {
    length: u32,
    // 0 sums the square of the first vector. Then an odd stage sums a product's part along its vector, and an even one
    // makes the next vector and sums its square.
    stage: u32,
    // No more than THREADS.
    workgroups: u32,
}

alias Job = Lanczos;

@group(0) @binding(2) var<storage, read> scale: array<f32>;
@group(0) @binding(3) var<storage, read> product: array<f32>;
// Not yet of unit length, as the one before it is.
@group(0) @binding(4) var<storage, read_write> current: array<f32>;
@group(0) @binding(5) var<storage, read_write> previous: array<f32>;
// [stage][workgroup]
@group(0) @binding(6) var<storage, read_write> partials: array<f32>;

fn total(stage: u32) -> f32 {
    var sum = 0.0;
    for (var at = 0u; at < job.workgroups; at++) {
        sum += partials[stage * job.workgroups + at];
    }
    return sum;
}

fn work(group: Group, thread: u32) {
    let number = group.number;
    if number >= job.workgroups {
        return;
    }
    let advances = job.stage > 0u && job.stage % 2u == 0u;
    var size = 1.0;
    var along = 0.0;
    if advances {
        let square = max(total(job.stage - 2u), 1e-20);
        size = sqrt(square);
        along = total(job.stage - 1u) / square;
    }
    var own = 0.0;
    for (var at = number * THREADS + thread; at < job.length; at += job.workgroups * THREADS) {
        var value = current[at];
        if advances {
            let unit = value / size;
            value = product[at] / size - along * unit - size * previous[at];
            previous[at] = unit;
            current[at] = value;
        }
        own += scale[at] * value * select(value, product[at], job.stage % 2u == 1u);
    }
    let sum = workgroup_sum(thread, own);
    if thread == 0u {
        partials[job.stage * job.workgroups + number] = sum;
    }
}
