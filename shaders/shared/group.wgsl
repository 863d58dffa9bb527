// A kernel names its uniform `Job`, sets THREADS and defines `work`. alone.wgsl or pooled.wgsl calls that.

struct Group {
    // Among the workgroups of one slot, of which there may be a few more than were asked for.
    number: u32,
    count: u32,
    // Among the selected slots.
    lane: u32,
    lanes: u32,
    slot: u32,
}

// An item and a slot for each thread. Runs of items take turns through the slots, which then share what they read.
fn interleaved(group: Group, thread: u32, run: u32) -> vec2<u32> {
    let task = (group.lane * group.count + group.number) * THREADS + thread;
    return vec2(task / (run * group.lanes) * run + task % run, slot_of(task / run % group.lanes));
}
