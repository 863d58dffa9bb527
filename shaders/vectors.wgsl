// The vector updates of CG, four values at a time. One pass may do several of them.

const THREADS = 256u;
// Vectors of four per thread.
const RUN = 4u;

const TURN = 1u; // p = z + beta p
const STEP = 2u; // r -= alpha q
const SCALE = 4u; // z = weight S r, summing (r, z)
const SUM_RZ = 8u; // only sums (r, z)
const SUM_PQ = 16u; // only sums (p, q)
const MOVE = 32u; // x += alpha p, before any turn

struct Update {
    // Vectors of four in a line, and in one slot of the slab.
    line: u32,
    length: u32,
    tasks: u32,
    weight: f32,
    scale_components: u32,
    workgroups: u32,
    first_partial: u32,
    partials_per_slot: u32,
}

alias Job = Update;

@group(0) @binding(2) var<storage, read_write> x: array<vec4<f32>>;
@group(0) @binding(3) var<storage, read_write> r: array<vec4<f32>>;
@group(0) @binding(4) var<storage, read_write> p: array<vec4<f32>>;
@group(0) @binding(5) var<storage, read_write> z: array<vec4<f32>>;
@group(0) @binding(6) var<storage, read> q: array<vec4<f32>>;
@group(0) @binding(7) var<storage, read> scale: array<vec4<f32>>;
@group(0) @binding(8) var<storage, read> scalars: array<Scalars>;
@group(0) @binding(9) var<storage, read_write> partials: array<f32>;

fn work(group: Group, thread: u32) {
    let number = group.number;
    if number >= job.workgroups {
        return;
    }
    let slot = group.slot;
    let state = scalars[slot];
    var product = 0.0;
    let end = min((number + 1u) * RUN * THREADS, job.length);
    for (var own = number * RUN * THREADS + thread; own < end; own += THREADS) {
        let at = slot * job.length + own;
        if (job.tasks & MOVE) != 0u {
            x[at] += state.alpha * p[at];
        }
        if (job.tasks & TURN) != 0u {
            p[at] = z[at] + state.beta * p[at];
            continue;
        }
        if job.tasks == SUM_RZ {
            product += dot(r[at], z[at]);
            continue;
        }
        if job.tasks == SUM_PQ {
            product += dot(p[at], q[at]);
            continue;
        }
        var residual = r[at];
        if (job.tasks & STEP) != 0u {
            residual -= state.alpha * q[at];
            r[at] = residual;
        }
        if (job.tasks & SCALE) != 0u {
            let common_scale = own / (UNKNOWNS * job.line) * job.line + own % job.line;
            let scaled = job.weight * scale[select(own, common_scale, job.scale_components == 1u)] * residual;
            z[at] = scaled;
            product += dot(scaled, residual);
        }
    }
    if job.partials_per_slot > 0u {
        let sum = workgroup_sum(thread, product);
        if thread == 0u {
            partials[slot * job.partials_per_slot + job.first_partial + number] = sum;
        }
    }
}
