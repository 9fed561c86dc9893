package satec

import (
	"context"
	"fmt"
	"slices"

	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/meters/internal/setting"
)

// Class0Range is a run of points in the answer to a class 0 poll.
type Class0Range struct {
	Variation dnp3.Variation
	// A Count of 0 leaves the range unused.
	First, Count int
}

const (
	firstClass0Range = 1152
	class0Ranges     = 32
)

// class0Variations are the variations that a range can have, by group.
var class0Variations = map[uint8][]uint8{
	1: {1, 2}, 10: {1, 2}, 20: {1, 2, 5, 6}, 21: {1, 2, 5, 6, 9, 10}, 30: {1, 2, 3, 4}, 40: {1, 2},
}

// ReadClass0Setup reads the ranges of class 0.
func (m *Meter) ReadClass0Setup(ctx context.Context) ([]Class0Range, error) {
	return m.model.class0Setup().Read(ctx, m)
}

// WriteClass0Setup writes the first len(ranges) ranges of class 0.
func (m *Meter) WriteClass0Setup(ctx context.Context, ranges []Class0Range) error {
	return WriteList(ctx, m, m.model.class0Setup(), ranges)
}

func (model *Model) class0Setup() Group[[]Class0Range] {
	codec := setting.Codec[Class0Range]{
		Size: 3,
		Decode: func(raw []int) Class0Range {
			return Class0Range{dnp3.Variation{Group: uint8(raw[0] >> 8), Number: uint8(raw[0])}, raw[1], raw[2]}
		},
		Encode: func(r Class0Range, raw []int) error {
			if raw[2] = r.Count; r.Count == 0 {
				return nil
			}
			raw[0], raw[1] = int(r.Variation.Group)<<8|int(r.Variation.Number), r.First
			return model.checkClass0(r)
		},
	}
	return Array("class 0 setup", firstClass0Range, class0Ranges, codec)
}

func (model *Model) checkClass0(r Class0Range) error {
	longest := 128
	if model.Legacy {
		longest = 1 << 16
	}
	switch {
	case !slices.Contains(class0Variations[r.Variation.Group], r.Variation.Number):
		return fmt.Errorf("class 0 cannot hold %v", r.Variation)
	case r.Count < 0 || r.Count > longest:
		return fmt.Errorf("a range has 0 to %d points, not %d", longest, r.Count)
	case r.First < 0 || r.First > 1<<16-r.Count:
		return fmt.Errorf("%d points from %d are not all between 0 and 65535", r.Count, r.First)
	}
	return nil
}
