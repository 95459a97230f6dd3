//! An index file of format 3, byte by byte. All numbers are little-endian, and every checksum is the
//! CRC-32 of zlib.
//!
//! ```text
//! header | section table | description | padding | section | padding | section | padding | … | log
//! ```
//!
//! Padding is zeros up to the next multiple of 64 bytes, so every section starts on a cache line and
//! can be used where it is mapped. One whose length is a multiple of 4,096 starts at such a multiple.
//!
//! # Header
//!
//! | Offset | Type | Field |
//! |---|---|---|
//! | 0 | 8 bytes | Magic: `89 50 45 4F 73 0D 0A 1A` (`\x89PEOs\r\n\x1a`) |
//! | 8 | u32 | Format version, 3 |
//! | 12 | u32 | Checksum of bytes 0 to 11 |
//! | 16 | u64 | Length of the file without its log |
//! | 24 | u64 | Number of sections |
//! | 32 | u64 | Length of the description |
//! | 40 | u32 | Checksum of the section table, the description and their padding |
//! | 44 | u32 | 1 while rows that the last commit removed may not be erased yet |
//! | 48 | u64 | Length of the log |
//! | 56 | u32 | Checksum of the log as it was written |
//! | 60 | u32 | Checksum of bytes 0 to 59 |
//!
//! The first 16 bytes keep their meaning in every later format. Their own checksum is what tells a
//! newer file from one whose version byte was damaged.
//!
//! The section table starts at byte 64. Each entry has 16 bytes: the section's length (u64), its
//! seed (u32) and four zeros. Offsets follow from the lengths.
//!
//! The last section holds a checksum (u32) for each block of all the others, in order. A block is the
//! part of a section that lies in one 4,096-byte page of the file. Its checksum starts from the seed of its
//! section in place of 0, so that no block of another file passes. The value `52415345` (hex) passes any bytes: it marks
//! a block that a commit is overwriting. The section before that has one more than each id (u64) that commits have erased,
//! and then zeros.
//!
//! # The log
//!
//! An entry is four letters for its kind, a checksum (u32), a length (u64), that many bytes, and zeros up to a multiple
//! of 8. The checksum starts from the header's at offset 40, xor the number of the kind. `52415345` marks an erased entry.
//!
//! | Kind | Bytes |
//! |---|---|
//! | 0, `BEGN`, starts a commit | As u64: the checksum of the log before it, the next id, and 1 if ids are positions. A count of fields, each with its name and type (texts) |
//! | 1, `GONE` | An id |
//! | 2, `ROW ` | An id, its row (a list of f32), its string id or an empty text, and its values as below |
//! | 3, `FLDS` | An id and a count of values, each a type (text) and a list of bytes, as a store has them |
//!
//! A commit is appended and synced, and then takes effect with the header. What follows the log is ignored if it starts
//! as a commit does. Removed rows are then erased in three synced steps: their blocks are marked, overwritten, and given
//! checksums again. The next writer repeats that if the header still asks for it.
//!
//! # Description and sections
//!
//! The description holds the small values, one after another without alignment. A *count* is a u64.
//! A *list* is a count and that many values, and a *text* is a list of UTF-8 bytes. Each large array
//! takes the next section, which may be empty.
//!
//! | Part | In the description | Sections |
//! |---|---|---|
//! | Settings | Texts: metric, graph, router. Counts: dimension, `m`, `ef_construction`, subspaces (0 for a default), the preset (0 fast, 1 compact, 2 small, 3 disk). The seed (u64). From format 3, the default ε (f32). Unless the preset is 0, a list of f32, empty or with the recall that rounding left and, from format 3, the rows changed since | |
//! | Metadata | A text | |
//! | Tunings | A count, then for each: `k` and `ef` (counts), target and measured recall (f64), and from format 2 the confidence (f64, 0 for none). From format 3 a count: 1 if it was tuned on sample queries. An `ef` of 0 has lapsed | |
//! | Ids | Counts: nodes, nodes without an id. The next id (u64). A count: 1 if an id has been given out of turn, so that ids are not positions, else 0 | One id per node (u64; empty while ids equal node numbers). Further ids as sorted pairs of node and id (u64). Two bit sets, lowest bit first, that end at their last used word (u64): nodes with further ids, and nodes without any. Unlinked nodes, descending (u32) |
//! | Row hashes | A list of the nodes whose rows are all zeros (u32) | A checksum of each node's row (u32), by which copies are recognised |
//! | Fields | A store | Its arrays |
//! | Names, from format 2 | Texts: the names of the columns of vectors, ids and labels (empty for none). From format 3, a count: 1 if the user chose the coordinates; their number; a text for each. | |
//! | String ids | A store with the one column `id`, or with none if ids are numbers | Its arrays |
//!
//! The engine follows, then the calibration, and a section of the nodes by their first ids (u32). Whatever the seed generated, such as projections and rotations, is stored.
//! Below, d is the dimension, and the node
//! 2³² − 1 stands for none.
//!
//! ## Stores
//!
//! A store has a slot for each row, and columns with a cell for each slot. It starts with the count of its columns, and
//! ends there if that is 0.
//!
//! | Part | In the description | Sections |
//! |---|---|---|
//! | Each column | Texts: the name, and the type, which is `unknown` or `list` while no value shows it. Counts: cells that are not missing, erased bytes of the heap | The cells (i64). The heap |
//! | Slots | A count of vacant ones | The id of each (u64). A bit set of the vacant ones, whose cells are all missing |
//!
//! | Type | A cell, unless it is −2⁶³ for missing |
//! |---|---|
//! | Integer, boolean | The value |
//! | Date, time | Microseconds since 1970 in UTC |
//! | Float | The bits of an f64. If it is negative, all but the sign are flipped, so that cells sort as values do |
//! | String, list | The place in the heap of a record: a length (u32) and that many bytes. A list's bytes are a record for each item, in which a number is an i64 |
//!
//! Erased records are zeros.
//!
//! ## Tables
//!
//! | Part | In the description | Sections |
//! |---|---|---|
//! | Edge table | Four u32: the words in a header, the words of codes in a block, nodes, and blocks per record (0 if that varies). A list of unused places (u64) | The records, in words of 4 bytes. Each node's place (u64), or nothing if all records have one size |
//! | Norms | The largest squared norm (f32) | Each row's squared norm (f32) under inner product, or else nothing |
//!
//! A record of b blocks holds a header, 16 b neighbours (u32, unused slots last), and then the codes of
//! each block of 16 edges. A place is a record's offset in words times 2¹⁶, plus its b.
//!
//! ## The engine
//!
//! | Part | In the description | Sections |
//! |---|---|---|
//! | Graph | One of the graphs below, or what a registered one writes | |
//! | Rows | The form (count), the metric (text), d (count), and the norms of rows in form 0 | The rows if they are in form 0, and their norms. The rows in any other form. Under cosine they have unit length |
//! | Grids | A count of grids, each two lists of f32, empty or padded to a multiple of 16: offsets to add to the columns, and scales. A list of the grid of each node (u8; 0 beyond its end), and a count: the grid of most rows | |
//! | Router | One of the routers below, or what a registered one writes | |
//! | Edges | An edge table | As above |
//! | Entry points | An edge table of at most one record, whose edges start at the router's centre | As above |
//! | Scanned nodes | The same | As above |
//! | Sample queries | d (count) | The queries as f32 |
//! | State | The root (u32). A count of rows to add until the router is fitted again | |
//! | Pages, with the preset `disk` | Counts: nodes, blocks of edges in a record, and the memory of the build. If there are nodes, a centred router with codes on nodes alone | The records. The rows and edges above are then empty |
//!
//! A record on disk is its row's grid (u32), 8 bytes of header, the neighbours, their codes, and the row. Any block may end in unused
//! slots. A page is the least multiple of 4,096 bytes that holds a record, and has as many as fit.
//!
//! The graphs `hnsw` and `nssg` are stored as flat with the router `centred`, and otherwise as a hierarchy.
//!
//! | Graph | In the description |
//! |---|---|
//! | Flat | Counts: the degree, and nodes linked since reachability was checked. The power of its rank that a neighbour's distance grows with (f32, 0 if unknown). A list of entry points that were added for clusters without one (u32). Counts of the nodes linked since hubs were looked for, and of those unlinked since all lists were chosen |
//! | Hierarchy | Counts: `m`, `ef_construction`, nodes linked since reachability was checked, levels. The seed (u64). For each level from the base up: an edge table without codes, a list of the level's nodes (u32; empty on the base) whose positions the table uses, and the root's position (u32). A list of the entry points of an NSSG or an imported graph (u32) |
//!
//! | Form | An exact row |
//! |---|---|
//! | 0 | d values of f32 |
//! | 1, 2 | d values of u8 (1) or i8 (2), padded to a multiple of 16 |
//! | 3 | d values of u16, padded to a multiple of 16, then `low` and `step` (f32). A value x stands for `low` + x `step` |
//! | 4 | d values of i8, padded so that with a last `step` (f32) they make a multiple of 16 bytes. A value v stands for offset + scale `step` v; a `step` of −1 marks a row of zeros |
//! | 5 | The same in 12 bits: the top 8 as i8, padded to a multiple of 16; `step`; the low 4, in 16 bytes for 32 values, of which the first 16 are in the low halves |
//! | 6, 7 | d values of f16 (6) or bf16 (7) as they were given, padded to a multiple of 16; then 0 and the factor that gives them unit length under cosine, or else 1 (f32) |
//!
//! ## The centred router
//!
//! Its description is the metric (text), two lists of f32 (the centre, and the signed weights of each
//! round of the rotation), a count of code groups, two lists of f32 for the stretch (unit vectors, and a
//! factor for each), and two f32 for the graph under inner product (the power p, and the squared length
//! that it leaves alone). Its section has the centred, stretched and rotated rows as i8, each padded to a
//! multiple of 64.
//!
//! A rotated row keeps its own step in the lowest bits of its first 16 values, which are bits 15 to 30
//! of an f32. Only under inner product has a record a header: 64 bytes, which start with the squared
//! norm and the step of the node's rotated row (f32).
//!
//! A block starts with a word for each edge: from the top, 16 bits of A, 13 of B and 3 of sin ψ, as
//! `docs/guarantee.md` defines them. Each code group then takes 128 bytes, with 16 codes of 4
//! bits for each edge. With n lines of 64 coordinates and g groups, the last min(g, n − g) groups are
//! coarse and the others fine:
//!
//! | Group | Covers | Code j, from 0 to 15 |
//! |---|---|---|
//! | Fine | 64 coordinates | Bit i is set if coordinate 16 i + j is negative |
//! | Coarse | 128 coordinates | The i from 0 to 7 for which coordinate 16 i + j is largest in size, plus 8 if it is negative |
//!
//! A group has 8 rows with a byte for each edge. Row r holds code 8 ⌊r/4⌋ + r mod 4 in its low half,
//! and the fourth code after that in its high half.
//!
//! Three counts and two sections follow. The counts are where the
//! codes are (0 on edges, 1 on nodes, 2 on nodes and the section of rotated rows is empty), the bytes in a
//! header, and the bytes of a node's codes. Codes on nodes leave the records without any. They are the first
//! section: for each node a word, which is the squared length of its rotated row (f32) with
//! 1024 (1 / cos ψ − 1) in the low 10 bits, then a bit for each negative coordinate, then any padding. The
//! second has that squared length in full (f32), in case 2 under inner product.
//!
//! ## The other routers
//!
//! A *space* is the metric (text) and d (count). *Subspaces* are a count L, and a list of the dimensions
//! in their permuted order (u32).
//!
//! | Router | In the description | Sections | Bytes in a header; in a block |
//! |---|---|---|---|
//! | `none` | Nothing | | 0; 0 |
//! | `peos`, `peos-printed` | The name again, a space, subspaces, the calibration (text), whether quantiles come from a table (u8) | The projections as f32, and as i8 | 20; 16 (L + 9), or 112 if L = 1 |
//! | `rceos` | The same | The same | 20; 112 |
//! | `peos-released` | The same | The same | 20; 16 (L + 6) |
//! | `peos-compact` | The same | The same | 20; 16 (L + 3) |
//! | `pq` | A space, subspaces, the coefficient (f32) | The centroids, and half their squared norms (f32) | 24; 16 (L + 10) |
//! | `ks2` | The name again, a space, L (count), and a rotation: its width (count) and a list of weights (f32) | The directions (f32) | 20; 16 (L + 6) |
//! | `pag` | The same | The same | 20; 96 + 64 ⌈L/8⌉ |
//! | `simhash` | A space | 64 hyperplanes (f32), coordinate after coordinate | 272; 192 |
//! | `finger` | A space, and the cosine for each number of differing signs (65 of f32) | The same | 272; 192 |
//!
//! Such a header starts with the norm of the node's row (f64), and the steps (f32) of two numbers that
//! each edge has: its part along that row, and the length of the rest. A block holds columns of 16
//! numbers, those two first, and then the codes.
//!
//! ## The calibration
//!
//! It has no sections, and holds no row.
//!
//! | Part | In the description |
//! |---|---|
//! | The rows as a whole | A list of f32: the medians of the columns. The squared distance of a typical row from them (f32) |
//! | Curves | A list with an entry for each measured k, of 1, 10, 100, 300, 1,000 and 4,000. An entry has 131 f32 for each of the five kinds of probe: their weight, and weighted sums of their hardness, of their misses by default, and of their misses and its squares at 64 efforts |
//! | Widths | A list of f32: the widest measured walk for each k |
//! | Upkeep | The probes drawn (u64), the rows changed since the last measurement (f64), the nodes with ids then (a count), and the cost of a probe (f64) |
//!
//! Format 2 has another calibration, which is skipped: a u64, 93 f32, two lists of f32 and 32 bytes.
//!
//! # Earlier formats
//!
//! Formats 1 and 2 have no log, and the checksum of each whole section in place of its seed. They have no checksums of blocks, and no calibration that still serves. So opening such a file, even
//! mapped, checks all of it and measures its recall; save it again to avoid that. Nor do they say whether ids are positions. They count as such
//! where they equal the nodes' numbers, or where format 2 names no column of ids.
//!
//! Format 2 has the metric before the form, one section for rows of any form, and norms in every form. In place of
//! grids it has a list of offsets, and in forms 4 and 5 one of scales. With the preset `fast`, the centred router lacks
//! its last three counts and two sections.
//!
//! In place of the store of fields, both have labels: a count of removed entries, a section of entries sorted by id, and one of
//! UTF-8 text. An entry is an id, a start and an end (u64), which is 2⁶⁴ − 1 if it was removed. The labels are read into
//! the field `label`. Format 2 has a count in place of the store of string ids; if it is 1, they follow as the labels do.
//!
//! Format 1 has no names, string ids or calibration. Its engine has no offsets, scanned nodes, sample queries, count
//! for hubs, stretch, power or codes on nodes. It has the other parts in another order, and is read without copying a
//! section:
//!
//! | Router | The engine in format 1 |
//! |---|---|
//! | `centred` | The seed (u64). Seven u32: `m`, `ef_construction`, compact, the degree, rows until the next fit, nodes since the last check, the root. The flat graph's power and list. The rows without their metric, the router, norms, edges, entry points |
//! | Any other | The metric, d, the rows as f32, norms, a hierarchy, the router's name (text), the router, edges, and the count of rows until the next fit |
