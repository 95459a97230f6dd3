//! One name, colour and marker for each method, in every figure.

use peos::Technique;
use peos_plot::{BLACK, BLUE, GOLD, GREEN, GREY, OLIVE, RED, TEAL, VIOLET};
use peos_plot::{Colour, Marker, Stroke, Style};
use peos_routing::RouterKind as Kind;

use crate::method::{CENTRED, Form, GraphChoice, Method, PAG};

pub fn style(method: Method) -> Style {
    let (label, colour, marker) = match (method.form, method.graph, method.router) {
        (Form::Candidate(name, rank), ..) => return Style::variant(name, rank),
        (Form::Matched, ..) => ("FINGER, matched", Colour(0, 85, 40), Marker::CROSS),
        (Form::TestAlone, ..) => ("Centred test", Colour(70, 50, 150), Marker::STAR),
        (_, GraphChoice::Nssg, Kind::None) => ("NSSG", GREY, Marker::SQUARE),
        (_, GraphChoice::Nssg, _) => ("NSSG+PEOs", Colour(245, 140, 0), Marker::DOWN),
        (_, GraphChoice::Pag, _) => ("PAG", Colour(120, 75, 0), Marker::DOWN),
        (_, GraphChoice::Hnsw(16), _) => ("Compact PEOs, M = 16", Colour(0, 140, 185), Marker::UP),
        (.., Kind::None) => ("HNSW", BLACK, Marker::CIRCLE),
        (.., Kind::Peos) if method.calibrated => {
            ("PEOs, calibrated", Colour(255, 160, 150), Marker::SQUARE)
        }
        (.., Kind::Peos) if method.technique == Technique::Routing => {
            ("PEOs, tests not deferred", Colour(125, 0, 30), Marker::DOWN)
        }
        (.., Kind::Peos) => ("HNSW+PEOs", RED, Marker::UP),
        (.., Kind::PeosPrinted) => {
            ("PEOs as printed (no orthogonal split)", Colour(240, 150, 215), Marker::CROSS)
        }
        (.., Kind::PeosReleased) => ("PEOs as released", Colour(215, 0, 195), Marker::DIAMOND),
        (.., Kind::PeosCompact) => ("Compact PEOs", Colour(0, 190, 215), Marker::DOWN),
        (.., Kind::Ks2) => ("KS2", TEAL, Marker::SQUARE),
        (.., Kind::Pag) => ("PAG's test", GOLD, Marker::DIAMOND),
        (.., Kind::Rceos) => ("RCEOs", VIOLET, Marker::DIAMOND),
        (.., Kind::SimHash) => ("SimHash", OLIVE, Marker::PLUS),
        (.., Kind::Finger) => ("FINGER", GREEN, Marker::SQUARE),
        (.., Kind::Pq) => ("PQ", Colour(140, 86, 60), Marker::CIRCLE),
        _ => ("Centred", BLUE, Marker::STAR),
    };
    // It often lies on plain HNSW, which shows through the gaps.
    let stroke = if method.router == Kind::PeosPrinted { Stroke::Dashed } else { Stroke::Solid };
    let is_unsaid = method.calibrated && method.router != Kind::Peos;
    let label = if is_unsaid { format!("{label}, calibrated") } else { label.into() };
    Style::new(label, colour, marker, stroke)
}

/// A line that is no method: a claim, a promise or a limit.
pub fn guide(label: &str, colour: Colour) -> Style {
    Style::new(label, colour, Marker::NONE, Stroke::Dashed)
}

/// A whole system, by its name in the rows. Lines of other projects are dashed.
pub fn system_style(name: &str) -> Style {
    let preset = |label, colour| Style { colour, ..style(CENTRED).labelled(label) };
    let (label, colour, marker) = match name {
        "centred" => return style(CENTRED),
        "pag" => return style(PAG).labelled("PAG, our implementation"),
        "centred-learnt" => return preset("Centred with sample queries", Colour(0, 40, 100)),
        "centred-compact" => return preset("Centred compact", Colour(90, 130, 230)),
        "centred-small" => return preset("Centred small", Colour(160, 185, 245)),
        "hnswlib" => (name, Colour(85, 100, 130), Marker::CIRCLE),
        "symphonyqg" => ("SymphonyQG", Colour(150, 110, 150), Marker::DIAMOND),
        "glass" => ("Glass", Colour(90, 190, 235), Marker::UP),
        "faiss-ivfpqfs" => ("Faiss IVFPQFS", Colour(175, 125, 70), Marker::CROSS),
        "scann" => ("ScaNN", Colour(0, 105, 100), Marker::PLUS),
        "lorann" => ("LoRANN", Colour(110, 160, 60), Marker::SQUARE),
        "rabitq" => ("RaBitQ", Colour(200, 90, 130), Marker::DOWN),
        _ => {
            let [red, green, blue, shape] = crc32fast::hash(name.as_bytes()).to_le_bytes();
            let marker = [Marker::SQUARE, Marker::DOWN, Marker::STAR][usize::from(shape % 3)];
            (name, Colour(red % 200, green % 200, blue % 200), marker)
        }
    };
    Style::new(label, colour, marker, Stroke::Dashed)
}
