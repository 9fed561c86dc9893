// Package apci encodes and decodes the frames of IEC 60870-5-104 (clause 5),
// in both directions. It does no I/O.
package apci

import (
	"encoding/binary"
	"fmt"
)

const (
	start       = 0x68
	controlSize = 4

	// HeaderSize is the size of a frame without its ASDU.
	HeaderSize = 2 + controlSize
	// MaxASDU is the size of the longest ASDU.
	MaxASDU = 249
	// MaxSize is the size of the longest frame.
	MaxSize = HeaderSize + MaxASDU
)

// Kind is a frame's format and, for the U format, its function. Its value is
// the first control octet, less any sequence number.
type Kind uint8

// The kinds of frame.
const (
	I          Kind = 0x00
	S          Kind = 0x01
	StartDTAct Kind = 0x07
	StartDTCon Kind = 0x0B
	StopDTAct  Kind = 0x13
	StopDTCon  Kind = 0x23
	TestFRAct  Kind = 0x43
	TestFRCon  Kind = 0x83
)

// Seq is a sequence number, modulo 32768.
type Seq uint16

const seqMask = 1<<15 - 1

// Next returns the number after s.
func (s Seq) Next() Seq { return (s + 1) & seqMask }

// Back returns the number n steps before s.
func (s Seq) Back(n int) Seq { return (s - Seq(n)) & seqMask }

// Since returns how many steps lead from earlier to s.
func (s Seq) Since(earlier Seq) int { return int((s - earlier) & seqMask) }

// Frame is one APDU.
type Frame struct {
	Kind Kind
	Send Seq    // N(S), in I frames
	Recv Seq    // N(R), in I and S frames
	ASDU []byte // in I frames
}

// Append appends the frame to dst. Its ASDU must not exceed MaxASDU.
func Append(dst []byte, f Frame) []byte {
	dst = append(dst, start, byte(controlSize+len(f.ASDU)))
	dst = binary.LittleEndian.AppendUint16(dst, uint16(f.Send)<<1|uint16(f.Kind))
	dst = binary.LittleEndian.AppendUint16(dst, uint16(f.Recv)<<1)
	return append(dst, f.ASDU...)
}

// Parse decodes the frame that starts b and returns its size, or zero if more
// bytes are needed. The frame's ASDU points into b. Frames have no checksum,
// so a stream cannot be trusted after an error.
func Parse(b []byte) (f Frame, size int, err error) {
	switch {
	case len(b) > 0 && b[0] != start:
		return Frame{}, 0, fmt.Errorf("frame starts with %#02x, not 0x68", b[0])
	case len(b) < 2:
		return Frame{}, 0, nil
	case b[1] < controlSize || b[1] > controlSize+MaxASDU:
		return Frame{}, 0, fmt.Errorf("frame length %d is outside 4 to 253", b[1])
	case len(b) < 2+int(b[1]):
		return Frame{}, 0, nil
	}
	size = 2 + int(b[1])
	first, second := binary.LittleEndian.Uint16(b[2:]), binary.LittleEndian.Uint16(b[4:])
	if first&1 == 0 && second&1 == 0 {
		return Frame{Kind: I, Send: Seq(first >> 1), Recv: Seq(second >> 1), ASDU: b[HeaderSize:size]}, size, nil
	}
	if size == HeaderSize && b[3] == 0 {
		switch kind := Kind(b[2]); kind {
		case S:
			if second&1 == 0 {
				return Frame{Kind: S, Recv: Seq(second >> 1)}, size, nil
			}
		case StartDTAct, StartDTCon, StopDTAct, StopDTCon, TestFRAct, TestFRCon:
			if second == 0 {
				return Frame{Kind: kind}, size, nil
			}
		}
	}
	return Frame{}, 0, fmt.Errorf("control field % x with length %d is no I, S or U frame", b[2:HeaderSize], b[1])
}
