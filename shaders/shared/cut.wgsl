// The gradients of a blended voxel's shape functions at its quadrature points, as in `fem/embedded/sampler.rs`.
//
// A workgroup takes one voxel, a part at a time. `cuts.rs` tells how the records are laid out.

const THREADS = 64u;
const CORNERS = 1u << DIMENSION;
// A tensor is [unknown that moves][unknown that feels][axis that moves][axis that feels].
const TENSOR = 9u * UNKNOWNS * UNKNOWNS;

const BALL = 0u;
const FACETED = 1u;
const CURVED = 2u;

struct Cuts {
    voxels: u32,
    // Load cases, or displacements.
    cases: u32,
    // The values of each law in `tables`, which begin with its three tensors.
    law_length: u32,
    // Where the working space starts in `results`.
    scratch: u32,
}

alias Job = Cuts;

// The inverses of the voxel's sides, four constants, and then the laws.
@group(0) @binding(5) var<storage, read> tables: array<f64>;

const MATRIX_WEIGHT = 3u;
const FLOOR = 4u;
const MATRIX_FLOOR = 5u;
const NEAREST = 6u;
const LAWS = 7u;

// Where a voxel's values start in each array.
struct Voxel {
    words: u32,
    inputs: u32,
    outputs: u32,
    scratch: u32,
    walls: u32,
    // The walls first.
    surfaces: u32,
    parts: u32,
    functions: u32,
}

struct Part {
    law: u32,
    is_matrix: bool,
    first: u32,
    functions: u32,
    volume: f64,
    points: u32,
    places: u32,
    // In `results`: [point][function][axis], each point's confinement and the root of its weight,
    // [function][axis and square], and what follows.
    gradients: u32,
    confined: u32,
    integrals: u32,
    spare: u32,
}

// The inverses of the voxel's sides.
var<private> slopes: Triple;
// That of the latest part, and its derivative by the logarithm of the ratio of shear to bulk modulus.
var<workgroup> confinement: vec2<f64>;

fn table_triple(at: u32) -> Triple {
    return Triple(tables[at], tables[at + 1u], tables[at + 2u]);
}

fn voxel_of(number: u32) -> Voxel {
    let at = words[4u * number];
    let scratch = job.scratch + words[4u * number + 3u];
    return Voxel(at + 4u, words[4u * number + 1u], words[4u * number + 2u], scratch, words[at], words[at + 1u], words[at + 2u], words[at + 3u]);
}

fn part_of(voxel: Voxel, index: u32) -> Part {
    let at = voxel.words + 4u * voxel.surfaces + 6u * index;
    let functions = words[at + 3u];
    let points = words[at + 4u];
    let start = voxel.inputs + words[at + 5u];
    let confined = voxel.scratch + 3u * points * functions;
    return Part(
        LAWS + words[at] * job.law_length, words[at + 1u] != 0u, words[at + 2u], functions, inputs[start], points, start + 1u,
        voxel.scratch, confined, confined + 2u * points, confined + 2u * points + 4u * functions,
    );
}

// Here and below, a gradient and then the value.
fn hat(corner: u32, point: Triple) -> vec4<f64> {
    let is_far = ((vec3(corner) >> vec3(0u, 1u, 2u)) & vec3(1u)) == vec3(1u);
    let own = select(1.0 - point * slopes, point * slopes, is_far);
    return vec4(select(-slopes, slopes, is_far) * own.yzx * own.zxy, own.x * own.y * own.z);
}

// The weights of Bernstein's three coefficients, for a value and for a slope.
fn bernstein(at: f64) -> Triple {
    return Triple((1.0 - at) * (1.0 - at), 2.0 * at * (1.0 - at), at * at);
}

fn bernstein_slope(at: f64) -> Triple {
    return 2.0 * Triple(at - 1.0, 1.0 - 2.0 * at, at);
}

fn curved_distance(at: u32, point: Triple) -> vec4<f64> {
    let own = point * slopes;
    var total = vec4<f64>();
    for (var line = 0u; line < 9u; line++) {
        let coefficients = input_triple(at + 3u * line);
        let x = vec2(dot(coefficients, bernstein(own.x)), dot(coefficients, bernstein_slope(own.x)));
        let y = vec2(bernstein(own.y)[line % 3u], bernstein_slope(own.y)[line % 3u]);
        let z = vec2(bernstein(own.z)[line / 3u], bernstein_slope(own.z)[line / 3u]);
        total += x.yxxx * y.xyxx * z.xxyx;
    }
    return vec4(total.xyz * slopes, total.w);
}

fn distance_to(voxel: Voxel, surface: u32, point: Triple) -> vec4<f64> {
    let record = voxel.words + 4u * surface;
    let at = voxel.inputs + words[record + 2u];
    if words[record] == CURVED {
        return curved_distance(at, point);
    }
    var along = point - input_triple(at);
    var square = dot(along, along);
    var beyond = inputs[at + 3u];
    if words[record] == FACETED {
        along = Triple();
        square = 0.0;
        beyond = 0.0;
        for (var plane = at; plane < at + 4u * words[record + 3u]; plane += 4u) {
            let height = max(dot(input_triple(plane), point) - inputs[plane + 3u], 0.0);
            along += height * input_triple(plane);
            square += height * height;
        }
    }
    let length = sqrt(square);
    return vec4(along / max(length, 1e-300), length - beyond);
}

fn write_weight(at: u32, weight: vec4<f64>) {
    write_triple(at, weight.xyz);
    results[at + 3u] = weight.w;
}

// Leaves each field's weight where its gradients will be, and returns their sum and the thickness of the film.
fn weigh_fields(voxel: Voxel, start: u32, point: Triple, thickness: ptr<function, f64>) -> vec4<f64> {
    var nearest = vec2<f64>(1e30);
    var total = vec4(Triple(), tables[MATRIX_WEIGHT]);
    write_weight(start, total);
    for (var surface = 0u; surface < voxel.surfaces; surface++) {
        let distance = distance_to(voxel, surface, point);
        let ones = words[voxel.words + 4u * surface + 1u];
        var ramp = vec4<f64>();
        for (var corner = 0u; corner < CORNERS; corner++) {
            ramp += f64((ones >> corner) & 1u) * hat(corner, point);
        }
        let inverse = 1.0 / max(distance.w, tables[NEAREST]);
        let weight = vec4(ramp.xyz - distance.xyz * (ramp.w * inverse), ramp.w) * inverse;
        total += weight;
        // The walls' weights are the matrix's.
        if surface < voxel.walls {
            write_weight(start, total);
        } else {
            write_weight(start + 3u * CORNERS * (surface - voxel.walls + 1u), weight);
        }
        nearest = vec2(min(nearest.x, distance.w), min(nearest.y, max(nearest.x, distance.w)));
    }
    *thickness = nearest.x + nearest.y;
    return total;
}

// Each gradient is multiplied by the root of its point's weight.
fn sample_point(voxel: Voxel, part: Part, index: u32) {
    let point = input_triple(part.places + 4u * index);
    let root = sqrt(inputs[part.places + 4u * index + 3u]);
    let start = part.gradients + 3u * index * part.functions;
    var total = vec4<f64>(0.0, 0.0, 0.0, 1.0);
    var confined = f64(0.0);
    if part.is_matrix {
        var thickness = f64(0.0);
        total = weigh_fields(voxel, start, point, &thickness);
        let flow = inputs[voxel.inputs];
        let bulk = inputs[voxel.inputs + 1u];
        if bulk > 0.0 {
            confined = flow / (flow + bulk * thickness * thickness);
        }
    } else {
        write_weight(start, total);
    }
    results[part.confined + 2u * index] = confined;
    results[part.confined + 2u * index + 1u] = root;
    for (var at = start; at < start + 3u * part.functions; at += 3u * CORNERS) {
        let share = results[at + 3u] / total.w;
        let slope = (result_triple(at) - total.xyz * share) / total.w;
        for (var corner = 0u; corner < CORNERS; corner++) {
            let own = hat(corner, point);
            write_triple(at + 3u * corner, root * (share * own.xyz + own.w * slope));
        }
    }
}

fn confinement_of(part: Part) -> vec2<f64> {
    var sums = vec2<f64>();
    for (var index = 0u; index < part.points; index++) {
        let confined = results[part.confined + 2u * index];
        sums += inputs[part.places + 4u * index + 3u] * confined * vec2(1.0, 1.0 - confined);
    }
    return sums / max(part.volume, 1e-300);
}

// Leaves the gradients and their integrals. From `part.spare` on it leaves the tensor that the varying strain meets, and
// the rest of the stiffness, which only the mean strain does.
fn sample_part(voxel: Voxel, part: Part, thread: u32) {
    slopes = table_triple(0u);
    for (var index = thread; index < part.points; index += THREADS) {
        sample_point(voxel, part, index);
    }
    storageBarrier();
    for (var function = thread; function < part.functions; function += THREADS) {
        var sums = vec4<f64>();
        for (var index = 0u; index < part.points; index++) {
            let gradient = result_triple(part.gradients + 3u * (index * part.functions + function));
            sums += vec4(results[part.confined + 2u * index + 1u] * gradient, dot(gradient, gradient));
        }
        write_weight(part.integrals + 4u * function, sums);
    }
    if thread == THREADS - 1u {
        confinement = confinement_of(part);
    }
    workgroupBarrier();
    for (var at = thread; at < TENSOR; at += THREADS) {
        let excess = tables[part.law + TENSOR + at];
        let added = dot(confinement, vec2(excess, tables[part.law + 2u * TENSOR + at]));
        results[part.spare + at] = tables[part.law + at] + added;
        results[part.spare + TENSOR + at] = excess - added;
    }
    storageBarrier();
}
