//! Packet captures.

use std::time::Duration;

use super::{assert_says, decode, under_a_cap};
use crate::simulator::frames::sealed;
use crate::simulator::wire::{pcap_of, words};
use crate::support::network::{CLIENT, Connection, ETHERNET, SERVER, with_header};

const QUERY: &str = "11 03 006B 0001";
const RESPONSE: &str = "11 03 02 022B";

fn capture(packets: Vec<Vec<u8>>) -> Vec<u8> {
    pcap_of(ETHERNET, (0..).map(Duration::from_micros).zip(packets))
}

/// The packets of so many connections to a port, which take turns to send each segment.
fn in_turn(clients: u32, port: u16, segments: &[(usize, &[u8])]) -> Vec<Vec<u8>> {
    let mut connections: Vec<_> = (0..clients).map(|client| Connection::new(client, port)).collect();
    let round = |&(from, payload): &(usize, &[u8])| {
        connections.iter_mut().map(|connection| connection.send(from, payload)).collect::<Vec<_>>()
    };
    segments.iter().flat_map(round).collect()
}

#[test]
fn a_block_of_4_gib_and_a_million_interfaces() {
    let section = words(&[0x0A0D_0D0A, 28, 0x1A2B_3C4D, 1, u32::MAX, u32::MAX, 28]);
    let interface = words(&[1, 20, 147, 0, 20]);
    decode(&[&section[..], &interface, &words(&[6, 0xFFFF_FF00, 0, 0])].concat()).refused("8 MiB");
    decode(&[section, interface.repeat(1_000_000)].concat()).refused("interfaces");
}

#[test]
#[ignore = "needs --release"]
fn more_connections_than_are_followed_or_remembered() {
    let file = capture(in_turn(200_000, 502, &[(CLIENT, &with_header(1, QUERY))]));
    assert_says(&file, &["200,000 queries", "at most 512 connections"]);
    assert!(under_a_cap("check", "capture", &file).status.is_some_and(|status| status < 2));
    let others = in_turn(200_000, 80, &[(CLIENT, &b"GET / HTTP/1.1\r\n".repeat(20))]);
    decode(&capture(others)).refused("no Modbus in 200,000 packets");
}

#[test]
#[ignore = "needs --release"]
fn long_segments_of_junk_on_every_connection() {
    let as_tcp = (502, with_header(1, QUERY), with_header(1, RESPONSE));
    for (port, query, response) in [as_tcp, (4001, sealed(QUERY), sealed(RESPONSE))] {
        for (clients, len) in [(512, 60_000), (8, 8_000_000)] {
            let packets =
                in_turn(clients, port, &[(CLIENT, &query), (SERVER, &response), (CLIENT, &vec![b'z'; len])]);
            assert_says(&capture(packets), &[&format!("{clients} queries, {clients} responses")]);
        }
    }
}

#[test]
#[ignore = "needs --release"]
fn segments_that_wait_for_one_that_was_lost() {
    let queries: Vec<u8> = (0..100).flat_map(|transaction| with_header(transaction, QUERY)).collect();
    for clients in [1, 100] {
        let mut packets = in_turn(clients, 502, &[(CLIENT, &queries[..]); 100]);
        packets.drain(20 * clients as usize..21 * clients as usize);
        assert_says(
            &capture(packets),
            &[&format!("{} queries", if clients == 1 { "9,900" } else { "990,000" })],
        );
    }
}

#[test]
#[ignore = "needs --release"]
fn long_segments_that_wait_among_thousands_of_connections_that_hold_a_byte() {
    let mut packets = in_turn(4000, 80, &[(CLIENT, b"z")]);
    for client in 5000..5020 {
        let mut connection = Connection::new(client, 80);
        packets.extend([connection.send(CLIENT, b"z"), connection.send(SERVER, b"z")]);
        let _lost = connection.send(CLIENT, b"z");
        packets.push(connection.send(CLIENT, &vec![b'z'; 6_000_000]));
    }
    decode(&capture(packets)).refused("no Modbus in 4,060 packets");
}
