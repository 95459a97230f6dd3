//! The measurements that figures ask for.

use crate::method::{GraphChoice, Method, PEOS};

/// One measurement on one set.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Need {
    /// Recall against QPS, until the recall reaches `top`.
    Curve { method: Method, k: usize, top: f64 },
    /// How often closer neighbours pass.
    PassRate(Method),
    /// The decisions of PEOs in one expansion.
    Expansion,
}

impl Need {
    /// A curve that is followed into high recall. Its last point costs as much as all the others.
    pub fn long_curve(method: Method, k: usize) -> Self {
        Self::Curve { method, k, top: 0.99 }
    }

    /// A curve that ends a little past the target recall.
    pub fn curve(method: Method, k: usize) -> Self {
        Self::Curve { method, k, top: 0.975 }
    }

    pub fn method(self) -> Method {
        match self {
            Self::Curve { method, .. } | Self::PassRate(method) => method,
            Self::Expansion => PEOS,
        }
    }
}

/// Each measurement once, in the order of first mention. A long curve serves for a short one.
pub fn merged(needs: &[Need]) -> Vec<Need> {
    distinct(needs.iter().map(|&need| match need {
        Need::Curve { method, k, .. } if needs.contains(&Need::long_curve(method, k)) => {
            Need::long_curve(method, k)
        }
        _ => need,
    }))
}

/// The distinct encodings that `needs` use, in order.
pub fn encodings(needs: &[Need]) -> Vec<Method> {
    distinct(needs.iter().map(|need| need.method().encoding()))
}

/// The graphs that `encodings` share. An index that builds its own has none of them.
pub fn graphs(encodings: &[Method]) -> Vec<GraphChoice> {
    let graphs = encodings.iter().map(|encoding| encoding.graph);
    distinct(graphs.filter(|graph| !matches!(graph, GraphChoice::Own | GraphChoice::Candidate(..))))
}

pub fn distinct<T: PartialEq>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut kept = Vec::new();
    for item in items {
        if !kept.contains(&item) {
            kept.push(item);
        }
    }
    kept
}
