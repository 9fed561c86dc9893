// Package pcap encodes frames as a capture file that Wireshark opens. It does no I/O.
//
// The file's link type is Wireshark's "exported PDU", in which each packet names
// its dissector. One file can so hold several protocols, and serial ones too.
// The hosts and our port are made up.
package pcap

import (
	"encoding/binary"
	"time"
)

const (
	magic               = 0xA1B2C3D4
	version             = 2<<16 | 4
	maxPacket           = 1 << 18
	linkTypeExportedPDU = 252
)

// The tags before an exported PDU.
const (
	tagEnd             = 0
	tagDissector       = 12
	tagSourceHost      = 20
	tagDestinationHost = 21
	tagPortType        = 24
	tagSourcePort      = 25
	tagDestinationPort = 26

	portTypeTCP = 2
)

var (
	be    = binary.BigEndian
	hosts = [2]uint32{Sent: 0x7F000001, Received: 0x7F000002}
)

// Direction says who sent a frame.
type Direction uint8

// The directions, as the master sees them.
const (
	Sent Direction = iota
	Received
)

// AppendHeader appends the start of a file.
func AppendHeader(dst []byte) []byte {
	return appendWords(dst, magic, version, 0, 0, maxPacket, linkTypeExportedPDU)
}

// Stream is one connection between a master and a device.
type Stream struct {
	MasterPort, DevicePort uint16

	sent [2]uint32 // bytes so far, by direction
}

func (s *Stream) ports(d Direction) (from, to uint32) {
	ports := [2]uint16{Sent: s.MasterPort, Received: s.DevicePort}
	return uint32(ports[d]), uint32(ports[1-d])
}

// AppendSegment appends a frame as a TCP segment, which Wireshark dissects by
// the device's port. Checksums stay zero, since it does not verify them by default.
func (s *Stream) AppendSegment(dst []byte, at time.Time, d Direction, frame []byte) []byte {
	const headers, ttlAndTCP, pushAck = 40, 64<<24 | 6<<16, 0x18
	from, to := s.ports(d)
	packet := appendTag(appendTag(nil, tagDissector, []byte("ip")), tagEnd, nil)
	packet = appendWords(packet, 0x4500<<16|uint32(headers+len(frame)), 0, ttlAndTCP, hosts[d], hosts[1-d])
	packet = appendWords(packet, from<<16|to, 1+s.sent[d], 1+s.sent[1-d], 5<<28|pushAck<<16|0xFFFF, 0)
	s.sent[d] += uint32(len(frame))
	return appendPacket(dst, at, append(packet, frame...))
}

// AppendPDU appends a frame for the named dissector, outside the TCP stream.
func (s *Stream) AppendPDU(dst []byte, at time.Time, d Direction, dissector string, frame []byte) []byte {
	from, to := s.ports(d)
	packet := appendTag(nil, tagDissector, []byte(dissector))
	for _, tag := range [][2]uint32{
		{tagSourceHost, hosts[d]}, {tagDestinationHost, hosts[1-d]},
		{tagPortType, portTypeTCP}, {tagSourcePort, from}, {tagDestinationPort, to},
	} {
		packet = appendTag(packet, uint16(tag[0]), appendWords(nil, tag[1]))
	}
	return appendPacket(dst, at, append(appendTag(packet, tagEnd, nil), frame...))
}

func appendPacket(dst []byte, at time.Time, packet []byte) []byte {
	size := uint32(len(packet))
	return append(appendWords(dst, uint32(at.Unix()), uint32(at.Nanosecond()/1000), size, size), packet...)
}

func appendTag(dst []byte, tag uint16, value []byte) []byte {
	padding := -len(value) & 3
	dst = be.AppendUint16(be.AppendUint16(dst, tag), uint16(len(value)+padding))
	return append(append(dst, value...), make([]byte, padding)...)
}

func appendWords(dst []byte, words ...uint32) []byte {
	for _, word := range words {
		dst = be.AppendUint32(dst, word)
	}
	return dst
}
