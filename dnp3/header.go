package dnp3

import (
	"math"
	"slices"

	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
	"github.com/gridpoll/gridpoll/internal/fail"
)

// A Header names the points that a request is about. It is a set of [Classes],
// or comes from [All], [Range], [Count], [Indexes] or [WithQualifier].
type Header interface {
	// encode returns the object headers, each of which fits any request.
	encode() ([][]byte, error)
}

// Classes is a set of data classes.
type Classes uint8

// The classes. Class 0 is the present values, and the others hold events.
const (
	Class0 Classes = 1 << iota
	Class1
	Class2
	Class3

	EventClasses = Class1 | Class2 | Class3
	// AllClasses makes an integrity poll.
	AllClasses = EventClasses | Class0
)

func (c Classes) encode() (encoded [][]byte, err error) {
	if c == 0 || c > AllClasses {
		return nil, fail.Invalid("classes %#b: combine Class0 to Class3", uint8(c))
	}
	// Events come first, so that no stale event follows a present value.
	for _, class := range [...]uint8{1, 2, 3, 0} {
		if c&(1<<class) != 0 {
			encoded = append(encoded, []byte{dnp3app.GroupClass, class + 1, byte(dnp3app.AllPoints)})
		}
	}
	return encoded, nil
}

// All names every point of a variation.
func All(v Variation) Header {
	return selection{Header: dnp3app.Header{Group: v.Group, Variation: v.Number, Qualifier: dnp3app.AllPoints}}
}

// Range names the points from first to last, inclusive.
func Range(v Variation, first, last uint16) Header {
	return selection{Header: dnp3app.Range(v.Group, v.Number, first, last)}
}

// Count names at most n events, or the first n present values.
func Count(v Variation, n uint16) Header {
	return selection{Header: dnp3app.Count(v.Group, v.Number, n)}
}

// Indexes names points one by one. Not every outstation supports that.
func Indexes(v Variation, indexes ...uint16) Header {
	h := dnp3app.Header{Group: v.Group, Variation: v.Number, Qualifier: dnp3app.Index8, Count: len(indexes)}
	if len(indexes) > 0 && slices.Max(indexes) > math.MaxUint8 {
		h.Qualifier = dnp3app.Index16
	}
	return selection{h, slices.Clone(indexes)}
}

// maxIndexes is how many 16-bit indexes fit the smallest request.
const maxIndexes = (minFragment - dnp3app.RequestHeaderSize - indexedHeaderSize) / 2

// indexedHeaderSize is the size of a header with qualifier 28.
const indexedHeaderSize = 5

type selection struct {
	dnp3app.Header
	indexes []uint16
}

func (s selection) encode() (encoded [][]byte, err error) {
	switch v := (Variation{s.Group, s.Variation}); {
	case v == Variation{}:
		return nil, fail.Invalid("g0v0 is no variation; a type without events gives it for Event")
	case s.Qualifier != dnp3app.AllPoints && s.Count <= 0:
		return nil, fail.Invalid("the header for %v names no point", v)
	case s.indexes == nil:
		return [][]byte{s.Append(nil)}, nil
	}
	for indexes := range slices.Chunk(s.indexes, maxIndexes) {
		s.Count = len(indexes)
		header := s.Append(nil)
		for _, index := range indexes {
			header = s.AppendIndex(header, index)
		}
		encoded = append(encoded, header)
	}
	return encoded, nil
}
