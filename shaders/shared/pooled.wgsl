// A dispatch for several cells, whose arrays lie in one buffer. Their lanes follow each other along the third axis.
//
// The host rewrites the kernel, so that `job` is the member's and every index into a binding counts from its start.

struct Member {
    first_lane: u32,
    lanes: u32,
    workgroups: u32,
    unused: u32,
    selection: array<vec4<u32>, 2>,
    // In bytes, by binding.
    starts: array<vec4<u32>, 3>,
}

struct Place {
    own: Member,
    job: Job,
}

@group(0) @binding(0) var<uniform> seated: array<Place, SEATS>;

// No kernel may shadow this.
var<private> pool_seat: u32;

fn slot_of(lane: u32) -> u32 {
    return seated[pool_seat].own.selection[lane / 4u][lane % 4u];
}

fn start_of(binding: u32) -> u32 {
    return seated[pool_seat].own.starts[binding / 4u][binding % 4u];
}

@compute @workgroup_size(THREADS)
fn main(
    @builtin(workgroup_id) id: vec3<u32>,
    @builtin(num_workgroups) ids: vec3<u32>,
    @builtin(local_invocation_index) thread: u32,
) {
    for (var at = 1u; at < SEATS; at++) {
        pool_seat += u32(seated[at].own.lanes > 0u && id.z >= seated[at].own.first_lane);
    }
    let count = seated[pool_seat].own.workgroups;
    let lane = id.z - seated[pool_seat].own.first_lane;
    if id.y * ids.x + id.x < count {
        work(Group(id.y * ids.x + id.x, count, lane, seated[pool_seat].own.lanes, slot_of(lane)), thread);
    }
}
