// Finishes an inner product, and turns it into CG's next scalar. One workgroup per slot.

const THREADS = 256u;

struct Reduce {
    partials: u32,
    partials_per_slot: u32,
    // 0 for (r, z) and 1 for (p, A p).
    is_curvature: u32,
    // The iteration's place in a slot's journal, and the journal's length.
    entry: u32,
    entries: u32,
}

alias Job = Reduce;

@group(0) @binding(2) var<storage, read> partials: array<f32>;
@group(0) @binding(3) var<storage, read_write> scalars: array<Scalars>;
// [slot][iteration]: (r, z) and (p, A p), for the host to read now and then.
@group(0) @binding(4) var<storage, read_write> journal: array<vec2<f32>>;

fn work(group: Group, thread: u32) {
    let slot = group.slot;
    var own = 0.0;
    for (var at = thread; at < job.partials; at += THREADS) {
        own += partials[slot * job.partials_per_slot + at];
    }
    let sum = workgroup_sum(thread, own);
    if thread != 0u {
        return;
    }
    let old = scalars[slot];
    if job.is_curvature == 0u {
        scalars[slot].beta = select(0.0, sum / old.rz, old.alpha > 0.0);
        scalars[slot].rz = sum;
    } else {
        scalars[slot].alpha = select(0.0, old.rz / sum, old.rz > 0.0 && sum > 0.0);
        journal[slot * job.entries + job.entry] = vec2(old.rz, sum);
    }
}
