//! The WGSL source of each kernel, put together from `shaders/`.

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
}

/// What a shader is specialized for. Everything else comes in uniforms, so that cells of any size share pipelines.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Variant {
    pub dimension: usize,
    /// Fine vectors take more than one buffer.
    pub slabbed: bool,
    pub isotropic: bool,
}

pub fn source(kernel: Kernel, Variant { dimension, slabbed, isotropic }: Variant) -> String {
    let (source, scale, sum) = (shader!("shared/source"), shader!("shared/scale"), shader!("shared/sum"));
    let (scalars, hats) = (shader!("shared/scalars"), shader!("shared/hats"));
    let element = if dimension == 2 { shader!("shared/quad") } else { shader!("shared/hexahedron") };
    let law = if isotropic { shader!("shared/isotropic") } else { shader!("shared/anisotropic") };
    let parts: &[&str] = match kernel {
        Kernel::Apply => &[source, scale, sum, law, element, shader!("apply")],
        Kernel::Vectors => &[scalars, sum, shader!("vectors")],
        Kernel::Reduce => &[scalars, sum, shader!("reduce")],
        Kernel::Restrict => &[source, hats, shader!("restrict")],
        Kernel::Interpolate => &[scale, hats, shader!("interpolate")],
        Kernel::Coarse => &[shader!("coarse")],
    };
    format!("const DIMENSION = {dimension}u;\nconst SLABBED = {slabbed};\n{}{}", shader!("shared/grid"), parts.concat())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_variant_is_valid_without_optional_features() {
        use Kernel::*;
        for kernel in [Apply, Vectors, Reduce, Restrict, Interpolate, Coarse] {
            for bits in 0..8 {
                let source = source(
                    kernel,
                    Variant { dimension: 2 + bits % 2, slabbed: bits & 2 != 0, isotropic: bits & 4 != 0 },
                );
                let module =
                    naga::front::wgsl::parse_str(&source).unwrap_or_else(|e| panic!("{}", e.emit_to_string(&source)));
                let capabilities = naga::valid::Capabilities::default();
                let checked =
                    naga::valid::Validator::new(naga::valid::ValidationFlags::all(), capabilities).validate(&module);
                assert!(checked.is_ok(), "{kernel:?} {bits}: {checked:?}");
            }
        }
    }
}
