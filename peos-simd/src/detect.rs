//! Choosing a kernel set at run time.

use std::fmt;
use std::str::FromStr;
use std::sync::OnceLock;

use crate::isa;

const NAMES: [&str; 4] = ["avx512", "avx2", "neon", "portable"];

/// A kernel set that this CPU can run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Kernels(Token);

/// What [`dispatch!`](crate::dispatch) matches on.
#[allow(missing_docs)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Token {
    #[cfg(target_arch = "x86_64")]
    Avx512(isa::avx512::Avx512),
    #[cfg(target_arch = "x86_64")]
    Avx2(isa::avx2::Avx2),
    #[cfg(target_arch = "aarch64")]
    Neon(isa::neon::Neon),
    Portable(isa::portable::Portable),
}

/// A request for a kernel set that cannot be met.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum KernelError {
    /// No kernel set has this name.
    #[error("PEOS_SIMD is `{0}`; it must be avx512, avx2, neon or portable")]
    Unknown(String),
    /// The CPU lacks the instructions of this kernel set.
    #[error("PEOS_SIMD is `{0}`, but this CPU lacks those instructions")]
    Unsupported(String),
}

impl Kernels {
    /// The set that `PEOS_SIMD` names, or else the fastest. The choice is made once per process.
    pub fn detect() -> Result<Self, KernelError> {
        static CHOICE: OnceLock<Result<Kernels, KernelError>> = OnceLock::new();
        CHOICE
            .get_or_init(|| match std::env::var_os("PEOS_SIMD") {
                Some(name) if !name.is_empty() => name.to_string_lossy().parse(),
                _ => Ok(Self::available()[0]),
            })
            .clone()
    }

    /// Every set that this CPU can run, fastest first. The last is the portable one.
    pub fn available() -> Vec<Self> {
        [
            #[cfg(target_arch = "x86_64")]
            isa::avx512::Avx512::detect().map(Token::Avx512),
            #[cfg(target_arch = "x86_64")]
            isa::avx2::Avx2::detect().map(Token::Avx2),
            #[cfg(target_arch = "aarch64")]
            isa::neon::Neon::detect().map(Token::Neon),
            Some(Self::portable().0),
        ]
        .into_iter()
        .flatten()
        .map(Self)
        .collect()
    }

    /// The set that runs everywhere.
    pub fn portable() -> Self {
        Self(Token::Portable(isa::portable::Portable))
    }

    /// The name that `PEOS_SIMD` takes for this set.
    pub fn name(self) -> &'static str {
        match self.0 {
            #[cfg(target_arch = "x86_64")]
            Token::Avx512(_) => "avx512",
            #[cfg(target_arch = "x86_64")]
            Token::Avx2(_) => "avx2",
            #[cfg(target_arch = "aarch64")]
            Token::Neon(_) => "neon",
            Token::Portable(_) => "portable",
        }
    }

    /// The proof that this CPU runs the set, for [`dispatch!`](crate::dispatch).
    #[inline(always)]
    pub fn token(self) -> Token {
        self.0
    }
}

impl FromStr for Kernels {
    type Err = KernelError;

    fn from_str(name: &str) -> Result<Self, KernelError> {
        let wanted = name.trim().to_ascii_lowercase();
        match Self::available().into_iter().find(|set| set.name() == wanted) {
            Some(set) => Ok(set),
            None if NAMES.contains(&wanted.as_str()) => Err(KernelError::Unsupported(wanted)),
            None => Err(KernelError::Unknown(name.to_owned())),
        }
    }
}

impl fmt::Display for Kernels {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

/// Evaluates `|simd| expression` with the [`Simd`](crate::Simd) value of a [`Kernels`].
///
/// The expression is compiled once for each kernel set, as the body of a closure.
#[macro_export]
macro_rules! dispatch {
    ($kernels:expr, |$simd:ident| $body:expr) => {
        match $crate::Kernels::token($kernels) {
            #[cfg(target_arch = "x86_64")]
            $crate::Token::Avx512($simd) => $crate::inlined!($simd, $body),
            #[cfg(target_arch = "x86_64")]
            $crate::Token::Avx2($simd) => $crate::inlined!($simd, $body),
            #[cfg(target_arch = "aarch64")]
            $crate::Token::Neon($simd) => $crate::inlined!($simd, $body),
            $crate::Token::Portable($simd) => $crate::inlined!($simd, $body),
        }
    };
}

/// Evaluates an expression through [`Simd::run`](crate::Simd::run), so that it is compiled for
/// that instruction set wherever it is called from.
#[macro_export]
macro_rules! inlined {
    ($simd:expr, $body:expr) => {
        $crate::Simd::run(
            $simd,
            #[inline(always)]
            || $body,
        )
    };
}
