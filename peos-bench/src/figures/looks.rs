//! One name, colour and marker for each method, in every figure.

use peos_routing::RouterKind::{self, Finger, Peos, PeosCompact, PeosPrinted, Pq, Rceos, SimHash};
use plotters::style::RGBColor;

use crate::method::{CALIBRATED, GraphChoice, Method, PEOS};
use crate::plot::style::{BLACK, BLUE, GREEN, GREY, Marker, RED, Stroke, Style};

pub fn style(method: Method) -> Style {
    let (label, colour, marker) = match (method.graph, method.router) {
        (GraphChoice::Candidate(name, rank), _) => return Style::variant(name, rank),
        (GraphChoice::Nssg, RouterKind::None) => ("NSSG", GREY, Marker::SQUARE),
        (GraphChoice::Nssg, Peos) => ("NSSG+PEOs", RGBColor(245, 140, 0), Marker::DOWN),
        (GraphChoice::Hnsw(16), RouterKind::None) => ("HNSW, M = 16", GREY, Marker::DIAMOND),
        (GraphChoice::Hnsw(16), _) => {
            ("PEOs, compact, M = 16", RGBColor(0, 175, 195), Marker::DOWN)
        }
        (_, RouterKind::None) => ("HNSW", BLACK, Marker::CIRCLE),
        _ if method == CALIBRATED => ("PEOs, calibrated", RGBColor(130, 0, 60), Marker::SQUARE),
        _ if method == PEOS.undeferred() => {
            ("PEOs, Algorithm 1", RGBColor(130, 0, 60), Marker::DOWN)
        }
        (_, Peos) => ("HNSW+PEOs", RED, Marker::UP),
        (_, PeosPrinted) => ("PEOs as printed", RGBColor(235, 120, 190), Marker::CROSS),
        (_, RouterKind::PeosReleased) => {
            ("PEOs as released", RGBColor(225, 0, 200), Marker::DIAMOND)
        }
        (_, PeosCompact) => ("PEOs, compact", RGBColor(0, 175, 195), Marker::DOWN),
        (_, Rceos) => ("RCEOs", RGBColor(135, 75, 190), Marker::DIAMOND),
        (_, SimHash) => ("SimHash", RGBColor(160, 160, 20), Marker::PLUS),
        (_, Finger) => ("FINGER", GREEN, Marker::SQUARE),
        (_, Pq) => ("PQ", RGBColor(140, 86, 60), Marker::CIRCLE),
        _ => ("Centred", BLUE, Marker::STAR),
    };
    Style::new(label, colour, marker, Stroke::Solid)
}
