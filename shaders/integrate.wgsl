// The matrices and the loads of blended voxels, as in `fem/embedded/element.rs`.
//
// After its tensors, a law has the matrix of a plain voxel, its forces, and the stress of each load as [load][unknown][axis].

const BLOCK = UNKNOWNS * UNKNOWNS;
const PLAIN = 3u * TENSOR;
const PLAIN_FORCES = PLAIN + BLOCK * CORNERS * (CORNERS + 1u) / 2u;

fn packed(later: u32, earlier: u32) -> u32 {
    return later * (later + 1u) / 2u + earlier;
}

// The share of a plain voxel's stiffness that the field of a function gains.
fn floor_of(part: Part, function: u32) -> f64 {
    if !part.is_matrix {
        return max(tables[FLOOR] * (1.0 - part.volume), 0.0);
    }
    var squares = f64(0.0);
    for (var corner = 0u; corner < CORNERS; corner++) {
        squares += results[part.integrals + 4u * (function / CORNERS * CORNERS + corner) + 3u];
    }
    return tables[MATRIX_FLOOR] * squares;
}

// By the axis that moves, the integrals of the products of two functions' gradients.
alias Products = mat3x3<f64>;

fn outer(feels: Triple, moves: Triple) -> Products {
    return Products(moves.x * feels, moves.y * feels, moves.z * feels);
}

fn add_block(voxel: Voxel, part: Part, later: u32, earlier: u32, products: Products) {
    let feels = result_triple(part.integrals + 4u * later);
    let moves = result_triple(part.integrals + 4u * earlier) / max(part.volume, 1e-300);
    let plain = part.law + PLAIN + BLOCK * packed(later % CORNERS, min(earlier % CORNERS, later % CORNERS));
    var share = f64(0.0);
    if later / CORNERS == earlier / CORNERS {
        share = floor_of(part, later);
    }
    for (var entry = 0u; entry < BLOCK; entry++) {
        let at = part.spare + 9u * entry;
        let within = dot(result_triple(at), products[0]) + dot(result_triple(at + 3u), products[1])
            + dot(result_triple(at + 6u), products[2]);
        let rest = at + TENSOR;
        let on_mean = moves.x * result_triple(rest) + moves.y * result_triple(rest + 3u) + moves.z * result_triple(rest + 6u);
        results[voxel.outputs + BLOCK * packed(part.first + later, part.first + earlier) + entry] +=
            within + dot(on_mean, feels) + share * tables[plain + entry];
    }
}

// Takes two functions from each of these on, which halves what is read.
fn add_blocks(voxel: Voxel, part: Part, later: u32, earlier: u32) {
    var sums = array<Products, 4>();
    for (var at = part.gradients; at < part.confined; at += 3u * part.functions) {
        let feels = array(result_triple(at + 3u * later), result_triple(at + 3u * later + 3u));
        let moves = array(result_triple(at + 3u * earlier), result_triple(at + 3u * earlier + 3u));
        sums[0] += outer(feels[0], moves[0]);
        sums[1] += outer(feels[1], moves[0]);
        sums[2] += outer(feels[1], moves[1]);
        sums[3] += outer(feels[0], moves[1]);
    }
    add_block(voxel, part, later, earlier, sums[0]);
    add_block(voxel, part, later + 1u, earlier, sums[1]);
    add_block(voxel, part, later + 1u, earlier + 1u, sums[2]);
    if later > earlier {
        add_block(voxel, part, later, earlier + 1u, sums[3]);
    }
}

// Leaves the lower triangle of blocks, [function][load][unknown], and the sum of each part's floors.
fn work(group: Group, thread: u32) {
    if group.number >= job.voxels {
        return;
    }
    let voxel = voxel_of(group.number);
    let each = job.cases * UNKNOWNS;
    let forces = voxel.outputs + BLOCK * packed(voxel.functions, 0u);
    let floors = forces + voxel.functions * each;
    for (var at = voxel.outputs + thread; at < floors; at += THREADS) {
        results[at] = 0.0;
    }
    for (var index = 0u; index < voxel.parts; index++) {
        let part = part_of(voxel, index);
        sample_part(voxel, part, thread);
        var later = 0u;
        for (var pair = thread; pair < packed(part.functions / 2u, 0u); pair += THREADS) {
            while packed(later + 1u, 0u) <= pair {
                later++;
            }
            add_blocks(voxel, part, 2u * later, 2u * (pair - packed(later, 0u)));
        }
        for (var at = thread; at < part.functions * each; at += THREADS) {
            let stress = table_triple(part.law + PLAIN_FORCES + CORNERS * each + 3u * (at % each));
            results[forces + part.first * each + at] += dot(stress, result_triple(part.integrals + 4u * (at / each)))
                + floor_of(part, at / each) * tables[part.law + PLAIN_FORCES + at % (CORNERS * each)];
        }
        if thread == 0u {
            var sum = f64(0.0);
            for (var function = 0u; function < part.functions; function += CORNERS) {
                sum += floor_of(part, function);
            }
            results[floors + index] = sum;
        }
        storageBarrier();
    }
}
