//! The WGSL source of each kernel, put together from `shaders/`.

use crate::backend::parameters::GPU;
use crate::model::settings::Physics;
use crate::physics::Space;

macro_rules! shader {
    ($name:literal) => {
        include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/shaders/", $name, ".wgsl"))
    };
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Kernel {
    Apply,
    Sweeps,
    Vectors,
    Reduce,
    Restrict,
    Interpolate,
    Coarse,
    Small,
    Rows,
    Measure,
    Diagonal,
    Galerkin,
    Lanczos,
    /// This and those after it work in double precision.
    Project,
    Integrate,
    Moments,
    Fields,
    Balance,
    Condense,
}

impl Kernel {
    /// Whether it needs double precision.
    fn is_double(self) -> bool {
        self >= Self::Project
    }
}

/// What a shader is specialized for. Everything else comes in uniforms, so that cells of any size share pipelines.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Variant {
    pub space: Space,
    /// Fine vectors take more than one buffer.
    pub slabbed: bool,
    pub isotropic: bool,
    /// Several cells share a dispatch.
    pub pooled: bool,
}

impl Variant {
    pub fn of(space: Space) -> Self {
        Self { space, slabbed: false, isotropic: true, pooled: false }
    }
}

/// Replaces `old` where it does not continue a name.
fn replace_word(text: &str, old: &str, new: &str) -> String {
    let mut pieces = text.split(old);
    let first = pieces.next().unwrap_or_default().to_string();
    pieces.fold(first, |done, piece| {
        let is_inside = done.ends_with(|last: char| last.is_alphanumeric() || "_.".contains(last));
        done + if is_inside { old } else { new } + piece
    })
}

/// Rewrites a kernel for `pooled.wgsl`. One buffer cannot be bound both for reading alone and for writing.
fn for_pool(kernel: &str) -> String {
    let declared = |line: &str| {
        let (binding, rest) = line.strip_prefix("@group(0) @binding(")?.split_once(')')?;
        let (name, element) = rest.split_once("> ")?.1.split_once(": array<")?;
        let bytes = match element.trim_end_matches([';', '>']) {
            "vec4<f32" | "vec4<u32" => 16,
            "Scalars" => 12,
            "vec2<f32" | "f64" => 8,
            "f32" | "u32" => 4,
            other => unreachable!("no kernel has an array of {other}"),
        };
        Some((format!("{name}["), format!("{name}[start_of({binding}u) / {bytes}u + ")))
    };
    let text =
        replace_word(&kernel.replace("<storage, read>", "<storage, read_write>"), "job.", "seated[pool_seat].job.");
    kernel.lines().filter_map(declared).fold(text, |text, (old, new)| replace_word(&text, &old, &new))
}

pub fn source(kernel: Kernel, Variant { space, slabbed, isotropic, pooled }: Variant) -> String {
    let (dimension, unknowns) = (space.dimension, space.unknowns());
    let value = if space.is_vector() { shader!("shared/vector") } else { shader!("shared/scalar") };
    let (source, scale, sum) = (shader!("shared/source"), shader!("shared/scale"), shader!("shared/sum"));
    let (scalars, hats) = (shader!("shared/scalars"), shader!("shared/hats"));
    let (phases, march) = (shader!("shared/phases"), shader!("shared/march"));
    let (operations, tile, errand) = (shader!("shared/operations"), shader!("shared/tile"), shader!("shared/errand"));
    let (cut, lines) = (shader!("shared/cut"), shader!("shared/lines"));
    let element = if dimension == 2 { shader!("shared/quad") } else { shader!("shared/hexahedron") };
    let law = match (space.physics, isotropic) {
        (Physics::Elasticity, true) => shader!("physics/elasticity"),
        (Physics::Elasticity, false) => shader!("physics/anisotropic_elasticity"),
        (Physics::Conduction, true) => shader!("physics/conduction"),
        (Physics::Conduction, false) => shader!("physics/anisotropic_conduction"),
    };
    let parts: &[&str] = match kernel {
        Kernel::Apply => &[source, scale, sum, phases, law, element, tile, march, shader!("apply")],
        Kernel::Sweeps => &[scale, sum, phases, law, element, tile, shader!("sweeps")],
        Kernel::Project => &[errand, shader!("project")],
        Kernel::Integrate => &[errand, cut, shader!("integrate")],
        Kernel::Moments => &[errand, cut, shader!("moments")],
        Kernel::Fields => &[errand, shader!("fields")],
        Kernel::Balance => &[sum, lines, shader!("balance")],
        Kernel::Condense => &[lines, shader!("condense")],
        Kernel::Measure => &[source, sum, phases, law, element, tile, march, shader!("measure")],
        Kernel::Diagonal => &[phases, shader!("diagonal")],
        Kernel::Galerkin => &[phases, hats, shader!("galerkin")],
        Kernel::Lanczos => &[sum, shader!("lanczos")],
        Kernel::Vectors => &[scalars, sum, shader!("vectors")],
        Kernel::Reduce => &[scalars, sum, shader!("reduce")],
        Kernel::Restrict => &[source, hats, shader!("restrict")],
        Kernel::Interpolate => &[scale, hats, shader!("interpolate")],
        Kernel::Rows => &[shader!("rows")],
        Kernel::Coarse => &[operations, shader!("coarse")],
        Kernel::Small => &[operations, shader!("small")],
    };
    let constants =
        format!("const DIMENSION = {dimension}u;\nconst UNKNOWNS = {unknowns}u;\nconst SLABBED = {slabbed};\n");
    let real = if kernel.is_double() { "enable wgpu_f64;\nalias Real = f64;\n" } else { "alias Real = f32;\n" };
    let text =
        format!("{real}{constants}{value}{}{}{}", shader!("shared/grid"), shader!("shared/group"), parts.concat());
    match pooled {
        true => format!("{}const SEATS = {}u;\n{}", for_pool(&text), GPU.seats, shader!("shared/pooled")),
        false => text + shader!("shared/alone"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn assert_same_layout(module: &naga::Module, kind: naga::Handle<naga::Type>) {
        if let naga::TypeInner::Array { base, .. } = module.types[kind].inner {
            assert_same_layout(module, base);
        }
        if let naga::Type { name: Some(name), inner: naga::TypeInner::Struct { members, .. } } = &module.types[kind] {
            let fields = members.iter().map(|member| (member.name.as_deref().unwrap(), member.offset as usize));
            let known = crate::backend::gpu::runtime::uniforms::fields(name);
            assert!(name == "Place" || known == Some(fields.collect()), "{name}");
            members.iter().for_each(|member| assert_same_layout(module, member.ty));
        }
    }

    fn assert_within_default_limits(module: &naga::Module) {
        let (limits, [x, y, z]) = (wgpu::Limits::default(), module.entry_points[0].workgroup_size);
        assert!(
            x <= limits.max_compute_workgroup_size_x
                && y <= limits.max_compute_workgroup_size_y
                && z <= limits.max_compute_workgroup_size_z
        );
        assert!(x * y * z <= limits.max_compute_invocations_per_workgroup);
        let shared = module.global_variables.iter().filter(|(_, own)| own.space == naga::AddressSpace::WorkGroup);
        let bytes: u32 =
            shared.map(|(_, own)| module.types[own.ty].inner.size(module.to_ctx()).next_multiple_of(16)).sum();
        assert!(bytes <= limits.max_compute_workgroup_storage_size, "{bytes}");
    }

    fn assert_translates(module: &naga::Module, info: &naga::valid::ModuleInfo, vulkan_alone: bool) {
        use naga::back::{hlsl, msl, spv};
        assert!(!spv::write_vec(module, info, &spv::Options::default(), None).unwrap().is_empty());
        if vulkan_alone {
            return;
        }
        let metal = msl::Options { lang_version: (2, 0), ..Default::default() };
        let (_, translated) = msl::write_string(module, info, &metal, &Default::default()).unwrap();
        translated.entry_point_names[0].as_ref().unwrap();
        let (mut text, options) = (String::new(), (hlsl::Options::default(), hlsl::PipelineOptions::default()));
        let translated = hlsl::Writer::new(&mut text, &options.0, &options.1).write(module, info, None).unwrap();
        translated.entry_point_names[0].as_ref().unwrap();
    }

    #[test]
    fn every_variant_suits_its_apis_and_has_the_hosts_uniform() {
        use Kernel::*;
        use naga::valid::{Capabilities, ValidationFlags, Validator};
        let single = [
            Apply,
            Sweeps,
            Vectors,
            Reduce,
            Restrict,
            Interpolate,
            Coarse,
            Small,
            Rows,
            Measure,
            Diagonal,
            Galerkin,
            Lanczos,
        ];
        let double = [Project, Integrate, Moments, Fields, Balance, Condense];
        for (kernel, bits) in single.iter().chain(&double).flat_map(|&kernel| (0..32).map(move |bits| (kernel, bits))) {
            let space =
                Space { physics: [Physics::Elasticity, Physics::Conduction][bits / 16], dimension: 2 + bits % 2 };
            let source = source(
                kernel,
                Variant { space, slabbed: bits & 2 != 0, isotropic: bits & 4 != 0, pooled: bits & 8 != 0 },
            );
            let module =
                naga::front::wgsl::parse_str(&source).unwrap_or_else(|e| panic!("{}", e.emit_to_string(&source)));
            let mut capabilities = Capabilities::default();
            capabilities.set(Capabilities::FLOAT64, kernel.is_double());
            let checked = Validator::new(ValidationFlags::all(), capabilities).validate(&module);
            let info = checked.unwrap_or_else(|cause| panic!("{kernel:?} {bits}: {}", cause.emit_to_string(&source)));
            assert_translates(&module, &info, kernel.is_double());
            assert_within_default_limits(&module);
            let is_job = |own: &&naga::GlobalVariable| own.binding.is_some_and(|bound| bound.binding == 0);
            let job = module.global_variables.iter().map(|own| own.1).find(is_job).unwrap();
            assert_same_layout(&module, job.ty);
            assert!(module.types[job.ty].inner.size(module.to_ctx()) <= 16 << 10);
        }
    }
}
