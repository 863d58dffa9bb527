// The first coarse operator of an embedded mesh, a run of points at a time.
//
// Each point and each coarse node has a list of the coarse nodes that may couple to it, and a thread takes one of those.
// Their shape functions' forces on the points are found first, and then weighed into the operator.

const THREADS = 32u;

// The stages. The first takes a point to each thread.
const DIAGONAL = 0u;
const FORCES = 1u;

struct Condense {
    // The run's first point, and that of the part which it lies in.
    first: u32,
    first_row: u32,
    stage: u32,
    // The points or the coarse nodes of this dispatch, and the workgroups of each.
    items: u32,
    width: u32,
    // The rest are places in `tables`, which begins with where each list starts and where the last one ends.
    // For each point and each coarse node, its list and its first block. A point also has a bit for each of its coarse
    // nodes, by their remainders over 32. In `forces` the run's diagonal blocks come first.
    points: u32,
    nodes: u32,
    // The coarse nodes that this run reaches, each with the start and the end of its points and weights.
    reached: u32,
}

alias Job = Condense;

@group(0) @binding(4) var<storage, read> free: array<f32>;
@group(0) @binding(5) var<storage, read> tables: array<u32>;
// For each point, eight coarse nodes and then their weights.
@group(0) @binding(6) var<storage, read> hats: array<vec4<u32>>;
@group(0) @binding(7) var<storage, read_write> forces: array<f64>;
@group(0) @binding(8) var<storage, read_write> blocks: array<f64>;

fn freedom(point: u32) -> Triple {
    let at = places_from(point * UNKNOWNS);
    return Triple(vec3(free[at.x], free[at.y], free[at.z]));
}

fn weight_of(node: u32, point: u32) -> f32 {
    var weights = vec4(0.0);
    for (var half = 0u; half < DIMENSION - 1u; half++) {
        let is_own = hats[4u * point + half] == vec4(node);
        if any(is_own) {
            weights += select(vec4(0.0), bitcast<vec4<f32>>(hats[4u * point + 2u + half]), is_own);
        }
    }
    return dot(weights, vec4(1.0));
}

// Where a list starts and ends.
fn list_of(record: u32) -> vec2<u32> {
    return vec2(tables[tables[record]], tables[tables[record] + 1u]);
}

fn find_diagonal(item: u32) {
    let row = job.first + item - job.first_row;
    let end = pattern[2u * row + 2u];
    for (var moves = 0u; moves < UNKNOWNS; moves++) {
        var sum = Triple();
        for (var entry = pattern[2u * row]; entry < end; entry++) {
            sum -= block_column(first_value(row) + entry * BLOCK, moves);
        }
        for (var feels = 0u; feels < UNKNOWNS; feels++) {
            forces[item * BLOCK + moves * UNKNOWNS + feels] = sum[feels];
        }
    }
}

fn find_force(item: u32, rank: u32) {
    let point = job.first + item;
    let list = list_of(job.points + 3u * point);
    if list.x + rank >= list.y {
        return;
    }
    let node = tables[list.x + rank];
    let row = point - job.first_row;
    let origin = first_value(row);
    let end = pattern[2u * row + 2u];
    var sums = array<Triple, UNKNOWNS>();
    for (var first = pattern[2u * row]; first < end; first += 32u) {
        // Few entries lie under the node's hat. Sifting them out first keeps the threads in step.
        var likely = 0u;
        for (var entry = first; entry < min(first + 32u, end); entry++) {
            likely |= ((tables[job.points + 3u * pattern[entry] + 2u] >> (node % 32u)) & 1u) << (entry - first);
        }
        for (; likely != 0u; likely &= likely - 1u) {
            let entry = first + firstTrailingBit(likely);
            let column = pattern[entry];
            let moved = f64(weight_of(node, column)) * freedom(column);
            for (var moves = 0u; moves < UNKNOWNS; moves++) {
                sums[moves] += moved[moves] * block_column(origin + entry * BLOCK, moves);
            }
        }
    }
    let feels = freedom(point);
    let own = f64(weight_of(node, point)) * feels;
    let start = (tables[job.points + 3u * point + 1u] + rank) * BLOCK;
    for (var at = 0u; at < BLOCK; at++) {
        let force = sums[at / UNKNOWNS][at % UNKNOWNS] + own[at / UNKNOWNS] * forces[item * BLOCK + at];
        forces[start + at] = force * feels[at % UNKNOWNS];
    }
}

fn weigh_forces(record: u32, rank: u32) {
    let row = job.nodes + 2u * tables[record];
    let list = list_of(row);
    if list.x + rank >= list.y {
        return;
    }
    let node = tables[list.x + rank];
    var sums = array<f64, BLOCK>();
    let end = tables[record + 2u];
    for (var entry = tables[record + 1u]; entry < end; entry += 2u) {
        let point = job.points + 3u * tables[entry];
        let near = list_of(point);
        var span = near;
        while span.x + 1u < span.y {
            let middle = (span.x + span.y) / 2u;
            span = select(vec2(span.x, middle), vec2(middle, span.y), tables[middle] <= node);
        }
        if tables[span.x] == node {
            let weight = f64(bitcast<f32>(tables[entry + 1u]));
            let start = (tables[point + 1u] + span.x - near.x) * BLOCK;
            for (var at = 0u; at < BLOCK; at++) {
                sums[at] += weight * forces[start + at];
            }
        }
    }
    for (var at = 0u; at < BLOCK; at++) {
        blocks[(tables[row + 1u] + rank) * BLOCK + at] += sums[at];
    }
}

fn work(group: Group, thread: u32) {
    let item = group.number / job.width;
    let rank = group.number % job.width * THREADS + thread;
    if job.stage == DIAGONAL {
        if group.number * THREADS + thread < job.items {
            find_diagonal(group.number * THREADS + thread);
        }
    } else if item < job.items {
        if job.stage == FORCES {
            find_force(item, rank);
        } else {
            weigh_forces(job.reached + 3u * item, rank);
        }
    }
}
