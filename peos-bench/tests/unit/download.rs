use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::sync::mpsc::{Receiver, channel};

use super::*;

/// Answers each request on the loopback address with `reply(offset asked for)`.
fn serve(reply: impl Fn(usize) -> Vec<u8> + Send + 'static) -> (String, Receiver<usize>) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    let (log, offsets) = channel();
    std::thread::spawn(move || {
        for mut stream in listener.incoming().flatten() {
            let lines = BufReader::new(&stream).lines().map(|line| line.unwrap().to_lowercase());
            let head: Vec<_> = lines.take_while(|line| !line.is_empty()).collect();
            let range = head.iter().find_map(|line| line.strip_prefix("range: bytes="));
            let offset = range.map_or(0, |range| range.trim_end_matches('-').parse().unwrap());
            let _ = log.send(offset);
            let _ = stream.write_all(&reply(offset));
        }
    });
    (url, offsets)
}

fn whole(body: &[u8]) -> Vec<u8> {
    [format!("HTTP/1.1 200 OK\r\nContent-Length: {}\r\n\r\n", body.len()).as_bytes(), body].concat()
}

/// Promises `body` from `start` on, but hangs up at `cut`.
fn part(body: &[u8], start: usize, cut: usize) -> Vec<u8> {
    let (total, last) = (body.len(), body.len() - 1);
    let range = format!("Content-Range: bytes {start}-{last}/{total}");
    let head = format!("HTTP/1.1 206 OK\r\n{range}\r\nContent-Length: {}\r\n\r\n", total - start);
    [head.as_bytes(), &body[start..cut.clamp(start, total)]].concat()
}

fn content() -> Vec<u8> {
    (0..1000u32).map(|i| (i * 7 % 251) as u8).collect()
}

fn fetch_gist(cache: &Path, url: &str) -> Result<Vec<u8>> {
    let folder = fetch(NamedSet::find("GIST").unwrap(), cache, Some(url))?;
    Ok(fs::read(folder.join("gist-960-euclidean.hdf5")).unwrap())
}

#[test]
#[ignore = "needs curl"]
fn a_flaky_download_resumes_and_happens_once() {
    let cache = tempfile::tempdir().unwrap();
    let (url, offsets) = serve(|start| part(&content(), start, start + 300));
    for _ in 0..2 {
        assert_eq!(fetch_gist(cache.path(), &url).unwrap(), content());
    }
    assert_eq!(offsets.try_iter().collect::<Vec<_>>(), [0, 300, 600, 900]);
}

#[test]
#[ignore = "needs curl"]
fn a_short_download_is_refused_and_finished_by_the_next_run() {
    let honours_ranges: fn(usize) -> Vec<u8> = |start| part(&content(), start, 1000);
    for second_server in [honours_ranges, |_| whole(&content()), |_| part(&content(), 0, 1000)] {
        let cache = tempfile::tempdir().unwrap();
        let (url, _) = serve(|start| part(&content(), start, 400));
        let error = fetch_gist(cache.path(), &url).unwrap_err().to_string();
        let place = cache.path().join("data").join("gist").join("gist-960-euclidean.hdf5");
        for expected in [&url, "only 400 bytes", "600 bytes remaining", place.to_str().unwrap()] {
            assert!(error.contains(expected), "{error}");
        }
        assert!(!place.exists());

        let (url, offsets) = serve(second_server);
        assert_eq!(fetch_gist(cache.path(), &url).unwrap(), content());
        assert_eq!(offsets.recv().unwrap(), 400);
    }
}

#[test]
#[ignore = "needs curl"]
fn an_error_page_is_not_taken_for_data() {
    for (head, cause) in
        [("404 Not Found", "404"), ("200 OK\r\nContent-Type: text/html", "web page")]
    {
        let (url, _) =
            serve(move |_| format!("HTTP/1.1 {head}\r\nContent-Length: 2\r\n\r\nno").into());
        let error = fetch_gist(tempfile::tempdir().unwrap().path(), &url).unwrap_err();
        assert!(error.to_string().contains(cause), "{error}");
    }
}

#[test]
#[ignore = "needs curl"]
fn only_the_wanted_prefix_is_kept() {
    let (folder, (url, _)) = (tempfile::tempdir().unwrap(), serve(|_| whole(&content())));
    let path = folder.path().join("base");
    download(&Remote { url, file: "base".into(), prefix: Some(123) }, &path, SILENCE).unwrap();
    assert_eq!(fs::read(path).unwrap(), content()[..123]);
}

#[test]
#[ignore = "needs curl"]
fn a_limit_shortens_the_download_of_deep100m() {
    let (cache, (url, _)) = (tempfile::tempdir().unwrap(), serve(|_| whole(&content())));
    let set = NamedSet::find("deep100m").unwrap();
    let folder = fetch(&set.cut(2), cache.path(), Some(&url)).unwrap();
    assert_eq!(fs::read(folder.join("base.1B.fbin")).unwrap(), content()[..8 + 2 * 96 * 4]);
    assert!(is_complete(&set.cut(2), cache.path()) && !folder.join("gt.ibin").exists());
    assert!(!is_complete(set, cache.path()) && !is_complete(&set.cut(3), cache.path()));
}

#[test]
#[ignore = "needs curl"]
fn only_silence_ends_a_body() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    // Its 40 bytes take longer in all than the server may be silent. Then it never sends the last.
    let server = std::thread::spawn(move || {
        let (mut stream, _) = listener.accept().unwrap();
        stream.write_all(b"HTTP/1.1 200 OK\r\nContent-Length: 41\r\n\r\n").unwrap();
        for byte in 0..40 {
            std::thread::sleep(Duration::from_millis(100));
            stream.write_all(&[byte]).unwrap();
        }
        stream
    });
    let (remote, mut file) =
        (Remote { url, file: "base".into(), prefix: None }, tempfile::tempfile().unwrap());
    let error = request(&remote, &mut file, 3).unwrap_err().to_string();
    assert!(error.contains("only 40 bytes") && error.contains("too slow"), "{error}");
    drop(server.join());
}

#[test]
fn a_second_run_is_told_of_the_first() {
    let (folder, (url, _)) = (tempfile::tempdir().unwrap(), serve(|_| whole(&content())));
    let first = File::create(folder.path().join(".base.part")).unwrap();
    first.lock().unwrap();
    let remote = Remote { url, file: "base".into(), prefix: None };
    let error = download(&remote, &folder.path().join("base"), SILENCE).unwrap_err();
    assert!(error.to_string().contains("another run"), "{error}");
}

#[test]
#[ignore = "needs curl"]
fn an_archive_is_unpacked_unless_it_is_cut() {
    let files = tempfile::tempdir().unwrap();
    fs::create_dir(files.path().join("tiny5m")).unwrap();
    for name in ["tiny5m/tiny5m_query.fvecs", "tiny5m/notes.txt", "tiny5m/tiny5m_base.fvecs"] {
        fs::write(files.path().join(name), name).unwrap();
    }
    let tar = Command::new("tar").args(["-czf", "-", "tiny5m"]).current_dir(&files).output();
    let archive = tar.unwrap().stdout;
    for length in [archive.len(), archive.len() / 2] {
        let (cache, body) = (tempfile::tempdir().unwrap(), archive[..length].to_vec());
        let (url, _) = serve(move |_| whole(&body));
        let fetched = fetch(NamedSet::find("tiny5m").unwrap(), cache.path(), Some(&url));
        let base =
            fetched.ok().map(|folder| fs::read_to_string(folder.join("base.fvecs")).unwrap());
        assert_eq!(
            base.as_deref(),
            (length == archive.len()).then_some("tiny5m/tiny5m_base.fvecs")
        );
    }
}
