//! The fuzz targets, on damaged samples. An input that the fuzzer finds belongs here too.

#[path = "../../fuzz/src/lib.rs"]
mod targets;

type Target = fn(&[u8]);

#[test]
fn no_target_panics_on_a_damaged_sample() {
    let samples: [(Target, &[u8]); 8] = [
        (
            targets::sip,
            b"BYE sip:a SIP/2.0\r\nv: SIP/2.0/UDP h\r\nf: <sip:c@d>;tag=1\r\nt: <sip:a>\r\ni: 1\r\nCSeq: 2 BYE\r\n\r\n",
        ),
        (targets::sdp, b"v=0\r\nc=IN IP4 192.0.2.1\r\nm=audio 2 RTP/AVP 0 96\r\na=rtpmap:96 opus/48000\r\n"),
        (targets::rtp, b"\x10\x80\x65\0\x01\0\0\0\0\0\0\0\x01\x01\0\0\xa0"),
        (targets::audio, b".snd\0\0\0\x18\0\0\0\x04\0\0\0\x01\0\0\x1f\x40\0\0\0\x01abcd"),
        (targets::cpl, include_bytes!("../../examples/office/main.cpl")),
        (targets::vxml, include_bytes!("../../examples/office/menu.vxml")),
        (|data| targets::grammar("application/x-gsl", b"", data), b"R [ (a ?b) {<x 1>} ]"),
        (targets::mml, b"A-B:X=1&&5++2,(H'A*2);"),
    ];
    let (mut random, mut failed) = (fastrand::Rng::with_seed(1), Vec::new());
    for (target, sample) in samples.into_iter().cycle().take(400) {
        let mut input = sample.to_vec();
        input[random.usize(..sample.len())] = random.u8(..);
        failed.extend(
            std::panic::catch_unwind(|| target(&input))
                .err()
                .map(|_| input.escape_ascii().to_string()),
        );
    }
    assert_eq!(failed, [""; 0]);
}
