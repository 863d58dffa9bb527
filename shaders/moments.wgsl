// What some displacements do in each part of the blended voxels: their mean gradients, and the products of the rest.
//
// A voxel's inputs go on with the displacements, as [case][function][unknown].

const GRADIENT = 3u * UNKNOWNS;

// Leaves a point's gradient less the mean one, and then that times the tensor.
fn find_rest(voxel: Voxel, part: Part, point: u32, number: u32, outputs: u32) {
    let at = part.spare + 2u * TENSOR + 2u * GRADIENT * (point * job.cases + number);
    let root = results[part.confined + 2u * point + 1u];
    for (var unknown = 0u; unknown < UNKNOWNS; unknown++) {
        var own = Triple();
        var mean = Triple();
        for (var function = 0u; function < part.functions; function++) {
            let moved = inputs[voxel.inputs + 2u + (number * voxel.functions + part.first + function) * UNKNOWNS + unknown];
            own += moved * result_triple(part.gradients + 3u * (point * part.functions + function));
            mean += moved * result_triple(part.integrals + 4u * function);
        }
        write_triple(at + 3u * unknown, own - mean * (root / part.volume));
        if point == 0u {
            write_triple(outputs + 1u + number * GRADIENT + 3u * unknown, mean / part.volume);
        }
    }
    for (var feels = 0u; feels < UNKNOWNS; feels++) {
        var stress = Triple();
        for (var moves = 0u; moves < GRADIENT; moves++) {
            stress += results[at + moves] * result_triple(part.spare + 9u * (moves / 3u * UNKNOWNS + feels) + 3u * (moves % 3u));
        }
        write_triple(at + GRADIENT + 3u * feels, stress);
    }
}

// Leaves for each part its confinement, [case][unknown][axis], and [case][case].
fn work(group: Group, thread: u32) {
    if group.number >= job.voxels {
        return;
    }
    let voxel = voxel_of(group.number);
    for (var index = 0u; index < voxel.parts; index++) {
        let part = part_of(voxel, index);
        let outputs = voxel.outputs + index * (1u + job.cases * (GRADIENT + job.cases));
        sample_part(voxel, part, thread);
        for (var task = thread; task < part.points * job.cases; task += THREADS) {
            find_rest(voxel, part, task / job.cases, task % job.cases, outputs);
        }
        storageBarrier();
        if thread < job.cases * job.cases {
            var sum = f64(0.0);
            for (var point = 0u; point < part.points; point++) {
                let at = part.spare + 2u * TENSOR + 2u * GRADIENT * (point * job.cases + vec2(thread / job.cases, thread % job.cases));
                for (var own = 0u; own < GRADIENT; own += 3u) {
                    sum += dot(result_triple(at.x + own), result_triple(at.y + GRADIENT + own));
                }
            }
            results[outputs + 1u + job.cases * GRADIENT + thread] = sum;
        } else if thread == THREADS - 1u {
            results[outputs] = confinement.x;
        }
        storageBarrier();
    }
}
