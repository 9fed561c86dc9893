package dnp3app

import "fmt"

// SyntaxError is an object header at which reading stopped.
type SyntaxError struct {
	Group, Variation uint8
	Offset           int // of the header, within the objects
	Reason           string
}

func (e *SyntaxError) Error() string {
	return fmt.Sprintf("g%dv%d at offset %d: %s", e.Group, e.Variation, e.Offset, e.Reason)
}

// Reader walks the headers of a fragment and the objects under each. A header
// is returned only if all its objects are there, so its Count can be trusted.
type Reader struct {
	Header
	Layout *Layout // nil if the objects give their own sizes, or have no data

	data      []byte
	function  Function
	bare      bool
	start     int // of the current header
	at, end   int // of its unread objects
	done      int // objects read
	indexSize int
	empties   int // strings of no octets so far
	err       *SyntaxError
}

// NewReader reads the objects of a fragment with the given function, which
// decides whether headers are followed by data.
func NewReader(function Function, objects []byte) Reader {
	return Reader{data: objects, function: function}
}

// hasData reports whether the current header is followed by more than indexes.
func (r *Reader) hasData() bool {
	f := r.function
	return f >= Response || f >= Write && f <= DirectOperateNoAck || r.Qualifier == SizePrefixed ||
		r.Group == GroupTime && (f == FreezeAtTime || f == FreezeAtTimeNoAck)
}

// Err returns why reading stopped early, or nil.
func (r *Reader) Err() *SyntaxError { return r.err }

// Fail stops reading at the current header.
func (r *Reader) Fail(reason string) {
	r.err = &SyntaxError{r.Group, r.Variation, r.start, reason}
}

const cutShort = "the fragment ends too soon"

// NextHeader moves to the next header and reports whether there is one.
func (r *Reader) NextHeader() bool {
	if r.err != nil || r.end == len(r.data) {
		return false
	}
	r.start, r.done, r.Layout = r.end, 0, nil
	reason := r.readHeader()
	if reason == "" {
		reason = r.measure()
	}
	if reason != "" {
		r.Fail(reason)
	}
	return reason == ""
}

// NextPoints is NextHeader for a master, to which an event without an index is of no use.
func (r *Reader) NextPoints() bool {
	ok := r.NextHeader()
	if ok && r.Qualifier.IsCount() && r.Count > 0 && r.IsEvent() {
		r.Fail("the events have no indexes")
		return false
	}
	return ok
}

func (r *Reader) readHeader() (reason string) {
	var fixed [3]byte
	n := copy(fixed[:], r.data[r.start:])
	r.Header = Header{Group: fixed[0], Variation: fixed[1], Qualifier: Qualifier(fixed[2])}
	size := r.Qualifier.numberSize()
	if size < 0 {
		return fmt.Sprintf("qualifier 0x%02X is not supported", fixed[2])
	}
	r.at = r.start + len(fixed) + size
	if r.Qualifier.IsRange() {
		r.at += size
	}
	if r.at > len(r.data) {
		return cutShort
	}
	switch numbers := r.data[r.start+n:]; {
	case r.Qualifier.IsRange():
		r.First = number(numbers, size)
		r.Count = int(number(numbers[size:], size)) - int(r.First) + 1
		if r.Count <= 0 {
			return "the range ends before it starts"
		}
	case size > 0:
		r.Count = int(number(numbers, size))
	}
	r.indexSize, r.bare = r.Qualifier.IndexSize(), !r.hasData()
	return ""
}

// measure finds the end of the header's objects.
func (r *Reader) measure() (reason string) {
	switch {
	case r.bare || r.Count == 0:
		r.end = r.at + r.Count*r.indexSize
	case r.Group == GroupAttribute || r.Qualifier == SizePrefixed:
		r.end = r.at
		for range r.Count {
			r.end += r.indexSize
			if r.end+2 > len(r.data) {
				return cutShort
			}
			r.end += r.ownSize(r.data[r.end:])
		}
	case r.isEmptyString() && r.empties+r.Count <= maxEmptyStrings:
		r.end, r.empties = r.at+r.Count*r.indexSize, r.empties+r.Count
	default:
		if r.Layout = Lookup(r.Group, r.Variation); r.Layout == nil {
			return "the object is not known"
		}
		if r.Layout.Bits > 0 && r.indexSize > 0 {
			return "packed bits cannot have indexes"
		}
		r.end = r.at + r.Count*(r.indexSize+r.Layout.Size) + (r.Count*r.Layout.Bits+7)/8
	}
	if r.end > len(r.data) {
		return cutShort
	}
	return ""
}

// Empty strings take no room, so without a limit one header could make 65,536 points.
const maxEmptyStrings = 1024

func (r *Reader) isEmptyString() bool {
	return r.Variation == 0 && isString(r.Group) && r.Qualifier != SizePrefixed
}

// ownSize returns the size of an object whose first two octets give it.
func (r *Reader) ownSize(b []byte) int {
	const longList = 255 // the attribute type whose length is 256 more than stated
	switch {
	case r.Qualifier == SizePrefixed:
		return 2 + int(number(b, 2))
	case b[0] == longList:
		return 2 + 256 + int(b[1])
	default:
		return 2 + int(b[1])
	}
}

// Values returns the header's objects, back to back, if they have consecutive
// indexes and [Layout.Value] gives all that they hold. Otherwise it returns nil.
// Most of a poll is like that, and it spares the work of NextObject.
func (r *Reader) Values() []byte {
	if l := r.Layout; l == nil || r.indexSize > 0 || l.Size == 0 || l.HasTime() || l.rawEnd > 0 || l.state >= status {
		return nil
	}
	return r.data[r.at:r.end]
}

// NextObject reads the header's next object into o, and reports whether there
// was one. An object that gives its own size is returned whole in o.Raw.
func (r *Reader) NextObject(o *Object) bool {
	if r.done == r.Count || r.err != nil {
		return false
	}
	index := r.First + uint16(r.done)
	if r.indexSize > 0 {
		index = number(r.data[r.at:], r.indexSize)
		r.at += r.indexSize
	}
	switch l := r.Layout; {
	case l != nil && l.Bits == 0:
		l.decode(o, r.data[r.at:r.at+l.Size])
		r.at += l.Size
	case l != nil:
		bit := r.done * l.Bits
		*o = Object{Flags: Online, Value: float64(r.data[r.at+bit/8] >> (bit % 8) & (1<<l.Bits - 1))}
	case r.bare:
		*o = Object{}
	case r.isEmptyString():
		*o = Object{Flags: Online}
	default:
		size := r.ownSize(r.data[r.at:])
		*o = Object{Flags: Online, Raw: r.data[r.at : r.at+size]}
		r.at += size
	}
	o.Index = index
	r.done++
	return true
}
