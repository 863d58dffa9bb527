// The true residual of an embedded mesh's solution under a load, with the sums that give its energy.

const THREADS = 64u;

struct Balance {
    first_row: u32,
    rows: u32,
    // Of one slot's vector.
    length: u32,
    slots: u32,
    loads: u32,
    load: u32,
    // If so, the solution is zero.
    is_at_rest: u32,
    // Where this part's workgroups start among all.
    first_partial: u32,
}

alias Job = Balance;

// For each row, the number of its forces, which are [number][load][unknown].
@group(0) @binding(4) var<storage, read> kinds: array<u32>;
@group(0) @binding(5) var<storage, read> forces: array<f64>;
@group(0) @binding(6) var<storage, read> solutions: array<f32>;
@group(0) @binding(7) var<storage, read_write> residuals: array<f32>;
@group(0) @binding(8) var<storage, read_write> partials: array<f64>;

fn solution_at(slot: u32, point: u32) -> Triple {
    let at = places_from(slot * job.length + point * UNKNOWNS);
    return USED * Triple(vec3(solutions[at.x], solutions[at.y], solutions[at.z]));
}

fn imposed(row: u32, load: u32) -> Triple {
    let at = places_from((kinds[row] * job.loads + load) * UNKNOWNS);
    return Triple(forces[at.x], forces[at.y], forces[at.z]);
}

// Leaves [workgroup][term]: the work of each load on the solution, its square, and the residual's work on each slot's.
fn work(group: Group, thread: u32) {
    if group.number * THREADS >= job.rows {
        return;
    }
    let is_inside = group.number * THREADS + thread < job.rows;
    let row = min(group.number * THREADS + thread, job.rows - 1u);
    let point = job.first_row + row;
    let own = solution_at(group.slot, point);
    var force = imposed(row, job.load);
    let origin = first_value(row);
    let end = select(pattern[2u * row + 2u], 0u, job.is_at_rest != 0u);
    for (var entry = pattern[2u * row]; entry < end; entry++) {
        let moved = solution_at(group.slot, pattern[entry]) - own;
        for (var moves = 0u; moves < UNKNOWNS; moves++) {
            force += moved[moves] * block_column(origin + entry * BLOCK, moves);
        }
    }
    for (var unknown = 0u; unknown < UNKNOWNS && is_inside; unknown++) {
        residuals[group.slot * job.length + point * UNKNOWNS + unknown] = f32(-force[unknown]);
    }
    let count = job.loads + 1u + job.slots;
    for (var index = 0u; index < count; index++) {
        var term = dot(own, own);
        if index < job.loads {
            term = dot(imposed(row, index), own);
        } else if index > job.loads {
            term = -dot(force, solution_at(index - job.loads - 1u, point));
        }
        let sum = workgroup_sum(thread, term * f64(u32(is_inside)));
        if thread == 0u {
            partials[(job.first_partial + group.number) * count + index] = sum;
        }
        workgroupBarrier();
    }
}
