package satecdnp3

import (
	"context"
	"fmt"
	"slices"

	"github.com/gridpoll/gridpoll/dnp3"
	"github.com/gridpoll/gridpoll/meters/internal/setting"
	"github.com/gridpoll/gridpoll/meters/satec"
)

const (
	firstClass0Range = 1152
	class0Ranges     = 32
)

// class0Variations are the variations that a range can have, by group.
var class0Variations = map[uint8][]uint8{
	1: {1, 2}, 10: {1, 2}, 20: {1, 2, 5, 6}, 21: {1, 2, 5, 6, 9, 10}, 30: {1, 2, 3, 4}, 40: {1, 2},
}

// ReadClass0Setup reads the ranges of class 0.
func (m *Meter) ReadClass0Setup(ctx context.Context) ([]satec.Class0Range, error) {
	return m.model.class0Setup().Read(ctx, m)
}

// WriteClass0Setup writes the first len(ranges) ranges of class 0.
func (m *Meter) WriteClass0Setup(ctx context.Context, ranges []satec.Class0Range) error {
	return WriteList(ctx, m, m.model.class0Setup(), ranges)
}

func (model *Model) class0Setup() Group[[]satec.Class0Range] {
	codec := setting.Codec[satec.Class0Range]{
		Size: 3,
		Decode: func(raw []int) satec.Class0Range {
			return satec.Class0Range{
				Variation: dnp3.Variation{Group: uint8(raw[0] >> 8), Number: uint8(raw[0])}, First: raw[1], Count: raw[2],
			}
		},
		Encode: func(r satec.Class0Range, raw []int) error {
			if raw[2] = r.Count; r.Count == 0 {
				return nil
			}
			raw[0], raw[1] = int(r.Variation.Group)<<8|int(r.Variation.Number), r.First
			return model.checkClass0(r)
		},
	}
	return Array("class 0 setup", firstClass0Range, class0Ranges, codec)
}

func (model *Model) checkClass0(r satec.Class0Range) error {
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
