package pqmii

import (
	"encoding/binary"
	"strings"
	"time"

	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/tables/pqmiimap"
)

// block is a run of registers as they were read. Its methods take addresses of
// the memory map, which must lie in the run.
type block struct {
	start uint16
	data  []byte
}

func (b block) bytes(register uint16, count int) []byte {
	offset := 2 * int(register-b.start)
	return b.data[offset : offset+2*count]
}

func (b block) word(register uint16) uint16 { return binary.BigEndian.Uint16(b.bytes(register, 1)) }

func (b block) long(register uint16) uint32 { return binary.BigEndian.Uint32(b.bytes(register, 2)) }

func (b block) words() []uint16 {
	words := make([]uint16, len(b.data)/2)
	for i := range words {
		words[i] = b.word(b.start + uint16(i))
	}
	return words
}

func (b block) number(register uint16, format pqmiimap.Number) float64 {
	switch format {
	case pqmiimap.F2:
		return float64(int16(b.word(register)))
	case pqmiimap.F3:
		return float64(b.long(register))
	case pqmiimap.F4:
		return float64(int32(b.long(register)))
	}
	return float64(b.word(register))
}

// text reads count registers of format F10, without the padding at the end.
func (b block) text(register uint16, count int) string {
	return strings.ToValidUTF8(strings.TrimRight(string(b.bytes(register, count)), " \x00"), "\uFFFD")
}

// stamp reads four registers of formats F22 to F25. The time is zero unless the
// stamp is valid.
func (b block) stamp(register uint16, zone *time.Location) (time.Time, meters.Stamp) {
	return decodeStamp(b.word(register), b.word(register+1), b.word(register+2), b.word(register+3), zone)
}

func decodeStamp(hourMinute, millis, monthDay, year uint16, zone *time.Location) (time.Time, meters.Stamp) {
	if hourMinute|millis|monthDay|year == 0 {
		return time.Time{}, meters.NoStamp
	}
	t := time.Date(int(year), time.Month(monthDay>>8), int(monthDay&0xFF),
		int(hourMinute>>8), int(hourMinute&0xFF), 0, 0, zone).Add(time.Duration(millis) * time.Millisecond)
	// time.Date carries an impossible field over, so such a time encodes differently.
	if year < 1970 || year > 9999 || encodeStamp(t) != [...]uint16{hourMinute, millis, monthDay, year} {
		return time.Time{}, meters.InvalidStamp
	}
	return t, meters.ValidStamp
}

// encodeStamp gives t in its own zone.
func encodeStamp(t time.Time) [pqmiimap.StampSize]uint16 {
	year, month, day := t.Date()
	hour, minute, second := t.Clock()
	return [...]uint16{
		uint16(hour<<8 | minute), uint16(second*1000 + t.Nanosecond()/1e6), uint16(int(month)<<8 | day), uint16(year),
	}
}

func wordBytes(words []uint16) []byte {
	data := make([]byte, 0, 2*len(words))
	for _, w := range words {
		data = binary.BigEndian.AppendUint16(data, w)
	}
	return data
}
