package dnp3link

import (
	"bytes"
	"errors"
)

// MaxSegment is the share of a fragment that one frame carries.
const MaxSegment = MaxData - 1

// The transport header.
const (
	finalSegment = 0x80
	firstSegment = 0x40
	sequenceMask = 0x3F
)

// Sequences is how many transport sequence numbers there are.
const Sequences = sequenceMask + 1

// TransportHeader is the first octet of a segment.
type TransportHeader uint8

// IsFirst reports whether the segment begins a fragment.
func (h TransportHeader) IsFirst() bool { return h&firstSegment != 0 }

// IsFinal reports whether the segment ends a fragment.
func (h TransportHeader) IsFinal() bool { return h&finalSegment != 0 }

// Sequence returns the segment's sequence number.
func (h TransportHeader) Sequence() uint8 { return uint8(h & sequenceMask) }

// Why an [Assembler] dropped a fragment.
var (
	ErrGap      = errors.New("a transport segment is missing")
	ErrOversize = errors.New("fragment passes the size limit")
)

// Segmenter cuts the fragments for one peer into numbered segments.
type Segmenter struct{ sequence uint8 }

// Append appends a frame like f whose data is the segment of fragment that
// starts at offset, a multiple of MaxSegment.
func (s *Segmenter) Append(dst []byte, f Frame, fragment []byte, offset int) []byte {
	return s.AppendSized(dst, f, fragment, offset, MaxSegment)
}

// AppendSized is Append for segments of at most size octets.
func (s *Segmenter) AppendSized(dst []byte, f Frame, fragment []byte, offset, size int) []byte {
	var data [MaxData]byte
	n := copy(data[1:1+size], fragment[offset:])
	data[0] = s.sequence
	s.sequence = (s.sequence + 1) & sequenceMask
	if offset == 0 {
		data[0] |= firstSegment
	}
	if offset+n == len(fragment) {
		data[0] |= finalSegment
	}
	f.Data = data[:1+n]
	return f.Append(dst)
}

// Assembler joins the segments from one peer into fragments.
type Assembler struct {
	buf    []byte
	open   bool
	header byte // of the latest segment
}

// Reset drops a partly received fragment.
func (a *Assembler) Reset() { a.open = false }

// Pending returns how many octets of an unfinished fragment have arrived.
func (a *Assembler) Pending() int {
	if !a.open {
		return 0
	}
	return len(a.buf)
}

// Add takes a frame's data and returns the fragment that it completes, if any.
// The fragment is valid until the next call, and may share memory with segment.
func (a *Assembler) Add(segment []byte, limit int) ([]byte, error) {
	if len(segment) < 2 {
		return nil, nil
	}
	header, data := segment[0], segment[1:]
	switch {
	case header&firstSegment != 0:
		a.buf = a.buf[:0]
	case a.open && header == a.header && bytes.HasSuffix(a.buf, data):
		return nil, nil // a repeat
	case !a.open || header&sequenceMask != (a.header+1)&sequenceMask:
		a.open = false
		return nil, ErrGap
	}
	if len(a.buf)+len(data) > limit {
		a.open = false
		return nil, ErrOversize
	}
	a.header, a.open = header, header&finalSegment == 0
	if !a.open && len(a.buf) == 0 {
		return data, nil
	}
	a.buf = append(a.buf, data...)
	if a.open {
		return nil, nil
	}
	return a.buf, nil
}
