// The forces on the fine grid, element by element. A kernel adds `job`, `mean_stress`, `finish` and `conclude`.
//
// A workgroup marches a tile through some layers. Each thread works out one element per layer, keeps the face that it
// shares with the next layer in registers, and gathers one node's force from its neighbours: no atomics. The tile's
// first column and row only feed the others.

const THREADS = TILE.x * TILE.y;

@group(0) @binding(6) var<storage, read> phases: array<u32>;
@group(0) @binding(9) var<storage, read_write> result: array<f32>;
@group(0) @binding(10) var<storage, read_write> partials: array<f32>;

// The force of each thread's element on the three other corners of its lower face.
var<workgroup> lent: array<array<Value, THREADS>, 2u * DIMENSION - 3u>;

fn read_face(slot: u32, layer: i32, near: vec2<u32>, far: vec2<u32>) -> Face {
    var face = Face();
    face[0] = read_source(job.grid, slot, layer, near.y, near.x);
    face[1] = read_source(job.grid, slot, layer, near.y, far.x);
    if DIMENSION == 3u {
        face[2] = read_source(job.grid, slot, layer, far.y, near.x);
        face[3] = read_source(job.grid, slot, layer, far.y, far.x);
    }
    return face;
}

@compute @workgroup_size(THREADS)
fn main(
    @builtin(workgroup_id) group: vec3<u32>,
    @builtin(num_workgroups) groups: vec3<u32>,
    @builtin(local_invocation_index) thread: u32,
) {
    let number = group_number(group, groups);
    if number >= job.workgroups {
        return;
    }
    let slot = slot_of(group);
    let size = vec2(job.grid.columns, job.grid.rows);
    let rim = vec2(1u, DIMENSION - 2u);
    let local = vec2(thread % TILE.x, thread / TILE.x);
    let tile = vec2(number % job.tiles.x, number / job.tiles.x % job.tiles.y);
    let shifted = tile * (TILE - rim) + local;
    let needed = all(shifted < size + rim);
    let owns_node = needed && all(local >= rim);
    let near = (shifted + size - rim) % size;
    let far = (near + 1u) % size;
    let first = i32(number / (job.tiles.x * job.tiles.y) * job.march);
    let end = min(first + i32(job.march), i32(job.grid.own_layers));

    var lower = read_face(slot, first - 1, near, far);
    var carried = Face();
    for (var layer = first - 1; layer < end; layer++) {
        let value = lower[0];
        var force = Value(0.0);
        if needed {
            let upper = read_face(slot, layer + 1, near, far);
            let phase = read_phase(job.grid, layer, near.y, near.x);
            let forces = element_forces(read_law(phase), job.slopes, lower, upper);
            let face = carried + forces[0];
            carried = forces[1];
            lower = upper;
            force = face[0];
            lent[0][thread] = face[1];
            if DIMENSION == 3u {
                lent[DIMENSION - 2u][thread] = face[2];
                lent[2u * DIMENSION - 4u][thread] = face[3];
            }
        }
        workgroupBarrier();
        if owns_node && layer >= first {
            force += lent[0][thread - 1u];
            if DIMENSION == 3u {
                force += lent[DIMENSION - 2u][thread - TILE.x] + lent[2u * DIMENSION - 4u][thread - TILE.x - 1u];
            }
            finish(slot, u32(layer), near, value, force);
        }
        workgroupBarrier();
    }
    conclude(slot, number, thread);
}
