//! The WGSL source of each kernel, put together from `shaders/`.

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
}

/// What a shader is specialized for. Everything else comes in uniforms, so that cells of any size share pipelines.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Variant {
    pub space: Space,
    /// Fine vectors take more than one buffer.
    pub slabbed: bool,
    pub isotropic: bool,
}

pub fn source(kernel: Kernel, Variant { space, slabbed, isotropic }: Variant) -> String {
    let (dimension, unknowns) = (space.dimension, space.unknowns());
    let value = if space.is_vector() { shader!("shared/vector") } else { shader!("shared/scalar") };
    let (source, scale, sum) = (shader!("shared/source"), shader!("shared/scale"), shader!("shared/sum"));
    let (scalars, hats) = (shader!("shared/scalars"), shader!("shared/hats"));
    let (phases, march) = (shader!("shared/phases"), shader!("shared/march"));
    let operations = shader!("shared/operations");
    let element = if dimension == 2 { shader!("shared/quad") } else { shader!("shared/hexahedron") };
    let law = match (space.physics, isotropic) {
        (Physics::Elasticity, true) => shader!("physics/elasticity"),
        (Physics::Elasticity, false) => shader!("physics/anisotropic_elasticity"),
        (Physics::Conduction, true) => shader!("physics/conduction"),
        (Physics::Conduction, false) => shader!("physics/anisotropic_conduction"),
    };
    let parts: &[&str] = match kernel {
        Kernel::Apply => &[source, scale, sum, phases, law, element, march, shader!("apply")],
        Kernel::Measure => &[source, sum, phases, law, element, march, shader!("measure")],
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
    format!("{constants}{value}{}{}", shader!("shared/grid"), parts.concat())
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
            assert_eq!(crate::backend::gpu::uniforms::fields(name), Some(fields.collect()), "{name}");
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

    fn assert_translates(module: &naga::Module, info: &naga::valid::ModuleInfo) {
        use naga::back::{hlsl, msl, spv};
        assert!(!spv::write_vec(module, info, &spv::Options::default(), None).unwrap().is_empty());
        let metal = msl::Options { lang_version: (2, 0), ..Default::default() };
        let (_, translated) = msl::write_string(module, info, &metal, &Default::default()).unwrap();
        translated.entry_point_names[0].as_ref().unwrap();
        let (mut text, options) = (String::new(), (hlsl::Options::default(), hlsl::PipelineOptions::default()));
        let translated = hlsl::Writer::new(&mut text, &options.0, &options.1).write(module, info, None).unwrap();
        translated.entry_point_names[0].as_ref().unwrap();
    }

    #[test]
    fn every_variant_suits_every_api_without_optional_features_and_has_the_hosts_uniform() {
        use Kernel::*;
        for kernel in
            [Apply, Vectors, Reduce, Restrict, Interpolate, Coarse, Small, Rows, Measure, Diagonal, Galerkin, Lanczos]
        {
            for bits in 0..16 {
                let source = source(
                    kernel,
                    Variant {
                        space: Space {
                            physics: [Physics::Elasticity, Physics::Conduction][bits / 8],
                            dimension: 2 + bits % 2,
                        },
                        slabbed: bits & 2 != 0,
                        isotropic: bits & 4 != 0,
                    },
                );
                let module =
                    naga::front::wgsl::parse_str(&source).unwrap_or_else(|e| panic!("{}", e.emit_to_string(&source)));
                let capabilities = naga::valid::Capabilities::default();
                let checked =
                    naga::valid::Validator::new(naga::valid::ValidationFlags::all(), capabilities).validate(&module);
                assert_translates(&module, &checked.unwrap_or_else(|cause| panic!("{kernel:?} {bits}: {cause:?}")));
                assert_within_default_limits(&module);
                let (_, job) =
                    module.global_variables.iter().find(|(_, own)| own.name.as_deref() == Some("job")).unwrap();
                assert_same_layout(&module, job.ty);
            }
        }
    }
}
