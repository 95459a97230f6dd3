//! Colours, markers and strokes.

use plotters::style::RGBColor;

/// A polygon: its corners, the turn of the first from the top, and the radii of odd and even ones.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Marker(pub u32, pub f64, pub [f64; 2]);

impl Marker {
    pub const NONE: Self = Self(0, 0.0, [0.0; 2]);
    pub const CIRCLE: Self = Self(20, 0.0, [4.2; 2]);
    pub const SQUARE: Self = Self(4, 0.125, [5.4; 2]);
    pub const DIAMOND: Self = Self(4, 0.0, [5.6; 2]);
    pub const UP: Self = Self(3, 0.0, [6.0; 2]);
    pub const DOWN: Self = Self(3, 0.5, [6.0; 2]);
    pub const STAR: Self = Self(10, 0.0, [7.5, 3.2]);
    pub const PLUS: Self = Self(8, 0.0, [7.5, 2.4]);
    pub const CROSS: Self = Self(8, 0.125, [7.0, 2.2]);
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stroke {
    None,
    Thin,
    Solid,
    Dashed,
}

/// How a series looks. Without a label it stays out of the legend.
#[derive(Clone, Debug, PartialEq)]
pub struct Style {
    pub label: String,
    pub colour: RGBColor,
    pub marker: Marker,
    pub stroke: Stroke,
}

pub const BLACK: RGBColor = RGBColor(20, 20, 20);
pub const GREY: RGBColor = RGBColor(140, 140, 140);
pub const RED: RGBColor = RGBColor(214, 39, 40);
pub const BLUE: RGBColor = RGBColor(0, 90, 200);
pub const GREEN: RGBColor = RGBColor(0, 150, 80);

impl Style {
    pub fn new(label: impl Into<String>, colour: RGBColor, marker: Marker, stroke: Stroke) -> Self {
        Self { label: label.into(), colour, marker, stroke }
    }

    /// The `rank`-th other setting of a method, in colours that no method has.
    pub fn variant(label: impl Into<String>, rank: usize) -> Self {
        let looks = [
            (RGBColor(225, 185, 30), Marker::CIRCLE),
            (RGBColor(110, 195, 110), Marker::SQUARE),
            (RGBColor(100, 170, 235), Marker::DOWN),
            (RGBColor(40, 85, 105), Marker::DIAMOND),
        ];
        let (colour, marker) = looks[rank % looks.len()];
        Self::new(label, colour, marker, Stroke::Solid)
    }

    /// Another system, by the `method` of its rows.
    pub fn peer(name: &str) -> Self {
        let (label, colour, marker) = match name {
            "hnswlib" => (name, RGBColor(85, 100, 130), Marker::CIRCLE),
            "symphonyqg" => ("SymphonyQG", RGBColor(190, 0, 170), Marker::DIAMOND),
            "glass" => ("Glass", RGBColor(90, 190, 235), Marker::UP),
            "faiss-ivfpqfs" => ("Faiss IVFPQFS", RGBColor(175, 125, 70), Marker::CROSS),
            "scann" => ("ScaNN", RGBColor(0, 105, 100), Marker::PLUS),
            _ => {
                let [red, green, blue, shape] = crc32fast::hash(name.as_bytes()).to_le_bytes();
                let marker = [Marker::SQUARE, Marker::DOWN, Marker::STAR][usize::from(shape % 3)];
                (name, RGBColor(red % 200, green % 200, blue % 200), marker)
            }
        };
        Self::new(label, colour, marker, Stroke::Dashed)
    }

    pub fn labelled(self, label: impl Into<String>) -> Self {
        Self { label: label.into(), ..self }
    }
}
