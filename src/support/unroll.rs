//! Loops that the compiler must unroll.

/// Expands the body once per value, with `$index` a constant, so that conditions on it cost nothing.
macro_rules! unroll {
    ($index:ident in [$($value:literal),*] below $limit:expr => $body:block) => {
        $({
            let $index: usize = $value;
            if $index < $limit $body
        })*
    };
}
pub(crate) use unroll;
