// The operator of an embedded mesh, fused with what comes after it, and the transfers to its first coarse level.
//
// A team of threads takes one enriched node of one right-hand side, and reads neighbouring blocks. The next teams take
// that enriched node for each right-hand side, so the matrix is read once for all load cases.

const THREADS = 64u;

const DEFECT = 1u; // r - A v, zero on fixed unknowns
const PRODUCT = 2u; // A v
const SCALE = 3u; // weight S v, with the smoother S
const SMOOTH = 4u; // the output plus weight S v
const RESTRICT = 5u; // W v
const PROLONG = 6u; // the output plus W v, zero on fixed unknowns

struct Embedded {
    // The enriched nodes of this part of the matrix.
    @align(16) first_row: u32,
    rows: u32,
    // One right-hand side's vectors.
    input_length: u32,
    output_length: u32,
    stage: u32,
    weight: f32,
    // Whether one weight serves all unknowns of an enriched node.
    is_scalar: u32,
    // Where the remainders of the values start in `pattern`, as pairs of bfloat16. Zero to do without them.
    remainders: u32,
    // A power of two.
    team: u32,
}

alias Job = Embedded;

// For each row and past the last, where its columns start in this same array, where its values start, its centre, and
// how many of its first columns act on their difference from that. Then the columns.
#array 2 pattern: u32
// [block][trial component][test component], or weights.
#array 3 values: f32
#array 4 free: f32
#array 5 input: f32
#array 6 residual: f32
#array 7 mut output: f32

// Each thread's sum, and what rounding took from it.
var<workgroup> shares: array<mat2x3f, THREADS>;

fn read_input(rhs: u32, enriched: u32) -> Value {
    let job = &jobs[cell];
    let at = places(rhs * job.input_length + enriched * UNKNOWNS, 1u);
    return value_of(vec3(input(at.x), input(at.y), input(at.z)));
}

// Differences keep a grain's translation out of the rounding.
fn force(rhs: u32, row: u32, member: u32) -> Value {
    let team = jobs[cell].team;
    let centre = read_input(rhs, pattern(4u * row + 2u));
    let first_plain = pattern(4u * row) + pattern(4u * row + 3u);
    let end = pattern(4u * row + 4u);
    var block = pattern(4u * row + 1u) + member * UNKNOWNS * UNKNOWNS;
    var sum = Value(0.0);
    for (var entry = pattern(4u * row) + member; entry < end; entry += team) {
        let moved = components_of(read_input(rhs, pattern(entry)) - centre * f32(entry < first_plain));
        for (var trial = 0u; trial < UNKNOWNS; trial++) {
            let at = places(block + trial * UNKNOWNS, 1u);
            sum += moved[trial] * value_of(vec3(values(at.x), values(at.y), values(at.z)));
        }
        block += team * UNKNOWNS * UNKNOWNS;
    }
    return sum;
}

// The first 12 bits of each mantissa. A product of two such numbers is exact.
fn leading(numbers: vec3f) -> vec3f {
    return bitcast<vec3f>(bitcast<vec3u>(numbers) & vec3(0xfffff000u));
}

// What rounding took from `sum`, which is a + b (Knuth's two-sum). `one` keeps a compiler from simplifying it to zero.
fn rounding_of(a: vec3f, b: vec3f, sum: vec3f, one: f32) -> vec3f {
    let of_b = sum * one - a;
    return (a - (sum - of_b * one) * one) * one + (b - of_b * one) * one;
}

fn remainder(at: u32) -> f32 {
    let job = &jobs[cell];
    return bitcast<f32>((pattern(job.remainders + at / 2u) >> (16u * (at % 2u))) << 16u);
}

// The same with the remainders and to ten digits, where a bulk modulus would drown a shear modulus.
fn exact_force(rhs: u32, row: u32, member: u32) -> mat2x3f {
    let job = &jobs[cell];
    let team = job.team;
    let one = job.weight;
    let centre = components_of(read_input(rhs, pattern(4u * row + 2u)));
    let first_plain = pattern(4u * row) + pattern(4u * row + 3u);
    let end = pattern(4u * row + 4u);
    var block = pattern(4u * row + 1u) + member * UNKNOWNS * UNKNOWNS;
    var sum = vec3(0.0);
    var small = vec3(0.0);
    for (var entry = pattern(4u * row) + member; entry < end; entry += team) {
        let other = components_of(read_input(rhs, pattern(entry)));
        let less = -centre * f32(entry < first_plain);
        let moved = other + less;
        let head = leading(moved);
        let tail = (moved - head) * one + rounding_of(other, less, moved, one);
        for (var trial = 0u; trial < UNKNOWNS; trial++) {
            let at = places(block + trial * UNKNOWNS, 1u);
            let whole = vec3(values(at.x), values(at.y), values(at.z));
            let rest = (whole - leading(whole)) * one + vec3(remainder(at.x), remainder(at.y), remainder(at.z));
            let term = leading(whole) * head[trial];
            let next = sum + term;
            small += rounding_of(sum, term, next, one) + leading(whole) * tail[trial] + rest * moved[trial];
            sum = next;
        }
        block += team * UNKNOWNS * UNKNOWNS;
    }
    return mat2x3f(sum, small);
}

fn weighted(rhs: u32, row: u32, member: u32) -> Value {
    let first = pattern(4u * row);
    let end = pattern(4u * row + 4u);
    var sum = Value(0.0);
    for (var entry = first + member; entry < end; entry += jobs[cell].team) {
        sum += values(pattern(4u * row + 1u) + entry - first) * read_input(rhs, pattern(entry));
    }
    return sum;
}

fn work(group: Group, thread: u32) {
    let job = &jobs[cell];
    let task = interleaved(group, thread, job.team);
    let row = task.x / job.team;
    let member = task.x % job.team;
    let rhs = task.y;
    var share = mat2x3f();
    if row < job.rows {
        if job.remainders != 0u {
            share = exact_force(rhs, row, member);
        } else if job.is_scalar == 0u {
            share[0] = components_of(force(rhs, row, member));
        } else {
            share[0] = components_of(weighted(rhs, row, member));
        }
    }
    shares[thread] = share;
    workgroupBarrier();
    if row >= job.rows || member != 0u {
        return;
    }
    let one = select(1.0, job.weight, job.remainders != 0u);
    for (var other = thread + 1u; other < thread + job.team; other++) {
        let next = share[0] + shares[other][0];
        share = mat2x3f(next, share[1] + shares[other][1] + rounding_of(share[0], shares[other][0], next, one));
    }
    let sum = share[0] * one + share[1];
    for (var component = 0u; component < UNKNOWNS; component++) {
        let unknown = (job.first_row + row) * UNKNOWNS + component;
        let at = rhs * job.output_length + unknown;
        let product = sum[component];
        switch job.stage {
            case SCALE: { set_output(at, job.weight * product); }
            case SMOOTH: { set_output(at, output(at) + job.weight * product); }
            case DEFECT: { set_output(at, select(residual(at) - product, 0.0, free(unknown) == 0.0)); }
            case PROLONG: { set_output(at, output(at) + select(product, 0.0, free(unknown) == 0.0)); }
            default: { set_output(at, product); }
        }
    }
}
