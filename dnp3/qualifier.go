package dnp3

import (
	"math"
	"slices"

	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
	"github.com/gridpoll/gridpoll/internal/fail"
)

// WithQualifier makes a header use the given qualifier code in place of the
// shortest, for an outstation that insists on it: 0x00 or 0x01 for a [Range],
// 0x07 or 0x08 for a [Count], and 0x17, 0x18, 0x27 or 0x28 for [Indexes].
func WithQualifier(header Header, code uint8) Header {
	return qualified{header, dnp3app.Qualifier(code)}
}

type qualified struct {
	header Header
	code   dnp3app.Qualifier
}

func (q qualified) encode() ([][]byte, error) {
	s, ok := q.header.(selection)
	if !ok || !q.fits(s.Qualifier) {
		return nil, fail.Invalid("qualifier 0x%02X does not fit the header", uint8(q.code))
	}
	s.Qualifier = q.code
	return s.encode()
}

// fits reports whether the code can say all that the shortest one does.
func (q qualified) fits(shortest dnp3app.Qualifier) bool {
	switch {
	case shortest.IsRange():
		return q.code == shortest || q.code == dnp3app.Range16
	case shortest.IsCount():
		return q.code == shortest || q.code == dnp3app.Count16
	default:
		return q.code == shortest || shortest.IndexSize() > 0 && q.code.IndexSize() >= shortest.IndexSize()
	}
}

// appendIndexed appends the objects of a command or a write, under as few
// headers as WriteQualifier allows.
func (c *ClientConfig) appendIndexed(dst []byte, v Variation, objects []dnp3app.Object) []byte {
	header := dnp3app.Header{Group: v.Group, Variation: v.Number, Qualifier: dnp3app.Qualifier(c.WriteQualifier)}
	for run := range slices.Chunk(objects, header.Qualifier.MaxCount()) {
		dst = header.AppendObjects(dst, run...)
	}
	return dst
}

// checkIndex refuses an index that a command or a write cannot carry.
func (c *ClientConfig) checkIndex(index uint16) error {
	if index > math.MaxUint8 && dnp3app.Qualifier(c.WriteQualifier).IndexSize() == 1 {
		return fail.Invalid("point %d does not fit WriteQualifier 0x%02X", index, c.WriteQualifier)
	}
	return nil
}
