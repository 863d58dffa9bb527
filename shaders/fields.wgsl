// The strain, the stress, its size and the energy of each voxel in some layers, as in `homogenize/fields/voxels.rs`.
//
// `words` has the laws of those layers and of one more on each side, and `inputs` the displacement on all their nodes.

const THREADS = 64u;
const CORNERS = 1u << DIMENSION;
const SIZE = UNKNOWNS * CORNERS;
const MEASURES = select(DIMENSION, 3u * DIMENSION - 3u, UNKNOWNS > 1u);

struct Fields {
    columns: u32,
    rows: u32,
    layers: u32,
    pitch: u32,
    // If so, this dispatch only leaves the dilatations of all those layers, from `dilatations` on.
    is_first: u32,
    dilatations: u32,
}

alias Job = Fields;

@group(0) @binding(5) var<storage, read> tables: array<f64>;

// The corner displacements of the mean strain. Rows that give a strain from such displacements, in six measures. The
// square of a stress's size as a quadratic form. The place of each of the user's measures among the six.
const IMPOSED = 0u;
const TO_STRAIN = IMPOSED + SIZE;
const INTENSITY = TO_STRAIN + 6u * SIZE;
const ORDER = INTENSITY + 36u;
// A law has whether its pressure is smoothed, its tensor and its element's matrix.
const LAWS = ORDER + MEASURES;
const LAW = 37u + SIZE * SIZE;

// Columns and rows wrap.
fn element_at(place: vec3<u32>) -> u32 {
    return (place.z * job.rows + place.y % job.rows) * job.columns + place.x % job.columns;
}

fn displacement_at(node: vec3<u32>, unknown: u32) -> f64 {
    return inputs[((node.z * job.rows + node.y % job.rows) * UNKNOWNS + unknown) * job.pitch + node.x % job.columns];
}

// The mean over the corners of the mean over the elements of the same law there.
fn smoothed_dilatation(place: vec3<u32>) -> f64 {
    var total = f64(0.0);
    for (var corner = 0u; corner < CORNERS; corner++) {
        var sums = vec2<f64>();
        for (var back = 0u; back < CORNERS; back++) {
            let element = element_at(place + vec3(job.columns, job.rows, 0u) + corner_step(corner) - corner_step(back));
            if words[element] == words[element_at(place)] {
                sums += vec2(results[job.dilatations + element], 1.0);
            }
        }
        total += sums.x / sums.y;
    }
    return total / f64(CORNERS);
}

fn work(group: Group, thread: u32) {
    let number = group.number * THREADS + thread;
    let layer = number / (job.columns * job.rows);
    if layer >= job.layers + 2u * job.is_first {
        return;
    }
    let place = vec3(number % job.columns, number / job.columns % job.rows, layer + 1u - job.is_first);
    var moved = array<f64, SIZE>();
    var strain = array<f64, 6>();
    for (var at = 0u; at < SIZE; at++) {
        let unknown = at % UNKNOWNS;
        moved[at] = displacement_at(place + corner_step(at / UNKNOWNS), unknown) - displacement_at(place, unknown) + tables[IMPOSED + at];
        for (var measure = 0u; measure < 6u; measure++) {
            strain[measure] += tables[TO_STRAIN + 6u * at + measure] * moved[at];
        }
    }
    let dilatation = strain[0] + strain[1] + strain[2];
    if job.is_first != 0u {
        results[job.dilatations + number] = dilatation;
        return;
    }
    let law = LAWS + words[element_at(place)] * LAW;
    if tables[law] != 0.0 {
        let change = (smoothed_dilatation(place) - dilatation) / f64(DIMENSION);
        for (var axis = 0u; axis < DIMENSION; axis++) {
            strain[axis] += change;
        }
    }
    var stress = array<f64, 6>();
    for (var at = 0u; at < 36u; at++) {
        stress[at % 6u] += tables[law + 1u + at] * strain[at / 6u];
    }
    var square = f64(0.0);
    for (var at = 0u; at < 36u; at++) {
        square += tables[INTENSITY + at] * stress[at % 6u] * stress[at / 6u];
    }
    var energy = f64(0.0);
    for (var column = 0u; column < SIZE; column++) {
        var force = f64(0.0);
        for (var row = 0u; row < SIZE; row++) {
            force += tables[law + 37u + column * SIZE + row] * moved[row];
        }
        energy += force * moved[column];
    }
    let first = number * (2u * MEASURES + 2u);
    for (var at = 0u; at < MEASURES; at++) {
        let measure = u32(tables[ORDER + at]);
        results[first + at] = strain[measure];
        results[first + MEASURES + at] = stress[measure];
    }
    results[first + 2u * MEASURES] = sqrt(max(square, 0.0));
    results[first + 2u * MEASURES + 1u] = energy;
}
