package pm130

import (
	"encoding/binary"
	"math"
	"net/netip"
	"slices"
	"time"

	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/meters/internal/setting"
	"github.com/gridpoll/gridpoll/meters/internal/tables/pm130map"
)

// dialect is what the manual leaves open and a unit's own parameters show.
type dialect struct {
	highWordFirst bool
	trueValues    bool // floating-point parameters are in their units, not in tenths
}

func (d dialect) join(words []int) uint32 {
	if d.highWordFirst {
		return uint32(words[0])<<16 | uint32(words[1])
	}
	return uint32(words[1])<<16 | uint32(words[0])
}

func (d dialect) split(n uint32) []int {
	if d.highWordFirst {
		return []int{int(n >> 16), int(n & 0xFFFF)}
	}
	return []int{int(n & 0xFFFF), int(n >> 16)}
}

// long spreads a codec of one register over two words.
func long[T comparable](d dialect, c setting.Codec[T]) setting.Codec[T] {
	return setting.Codec[T]{
		Size:   2,
		Decode: func(words []int) T { return c.Decode([]int{int(d.join(words))}) },
		Encode: func(value T, words []int) error {
			var n [1]int
			err := c.Encode(value, n[:])
			copy(words, d.split(uint32(n[0])))
			return err
		},
	}
}

// orOff lets a period be zero as well.
func orOff(c setting.Codec[time.Duration]) setting.Codec[time.Duration] {
	encode := c.Encode
	c.Encode = func(period time.Duration, raw []int) error {
		if raw[0] = 0; period == 0 {
			return nil
		}
		return encode(period, raw)
	}
	return c
}

// ipAddress reads 0.0.0.0, which means none, as the zero address.
func ipAddress() setting.Codec[netip.Addr] {
	decode := func(raw int) netip.Addr {
		if raw == 0 {
			return netip.Addr{}
		}
		return netip.AddrFrom4([4]byte(binary.BigEndian.AppendUint32(nil, uint32(raw))))
	}
	return setting.Single("an IPv4 address below 255.255.255.255", decode, func(ip netip.Addr) (int, bool) {
		if ip = ip.Unmap(); !ip.Is4() {
			return 0, !ip.IsValid()
		}
		n := binary.BigEndian.Uint32(ip.AsSlice())
		return int(n), n != math.MaxUint32
	})
}

// typesOf returns the types that objects of some classes can be sent as.
func typesOf(classes ...pm130map.Class) (types []asdu.Type) {
	for t := range asdu.TotalCP56 + 1 {
		if slices.ContainsFunc(classes, func(c pm130map.Class) bool { return c.Takes(t) }) {
			types = append(types, t)
		}
	}
	return types
}

// flagBit is a switch in one bit of a word.
func flagBit(bit int) setting.Codec[bool] { return setting.Bits(bit, 1, setting.Switch()) }
