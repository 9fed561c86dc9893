package listsim

import (
	"encoding/binary"
	"math"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"

	"github.com/gridpoll/gridpoll/internal/codec/modbusframe"
	"github.com/gridpoll/gridpoll/internal/sim/modbussim"
)

var tablesByFunction = map[uint8]string{
	modbusframe.ReadCoils: "COIL", modbusframe.ReadDiscreteInputs: "DI",
	modbusframe.ReadHoldingRegisters: "HR", modbusframe.ReadInputRegisters: "IR",
}

// Unit returns the device as a Modbus slave. It refuses a read that is longer, or
// crosses more unlisted addresses, than its list allows.
func (d *Device) Unit() modbussim.Unit {
	var image atomic.Pointer[map[place]uint16]
	refresh := func() {
		d.mu.Lock()
		defer d.mu.Unlock()
		image.Store(new(d.registers()))
	}
	d.state.Watch(refresh)
	refresh()
	return modbussim.UnitFunc(func(request []byte) []byte {
		table, isRead := tablesByFunction[request[0]]
		if len(request) != 5 || !isRead && request[0] != modbusframe.WriteSingleCoil {
			return modbussim.Exception(request, modbussim.IllegalFunction)
		}
		start, count := int(binary.BigEndian.Uint16(request[1:])), int(binary.BigEndian.Uint16(request[3:]))
		if isRead {
			return d.read(request, *image.Load(), place{table, start}, count)
		}
		relay := d.relays[place{"COIL", start}]
		if relay == nil {
			return modbussim.Exception(request, modbussim.IllegalDataAddress)
		}
		d.operate(relay, onOrOff(count != 0))
		return slices.Clone(request)
	})
}

func (d *Device) read(request []byte, image map[place]uint16, first place, count int) []byte {
	isBits := first.table == "COIL" || first.table == "DI"
	if count == 0 || count > 2000 || !isBits && count > 125 {
		return modbussim.Exception(request, modbussim.IllegalDataValue)
	}
	words, unlisted := make([]uint16, count), 0
	for i := range words {
		word, listed := image[place{first.table, first.number + i}]
		if words[i] = word; !listed {
			unlisted++
		}
	}
	i := slices.IndexFunc(d.identities, func(id identity) bool { return id.place == first })
	// A code may also hide inside a wider row, for a read that begins at it.
	isInside := i >= 0 && !slices.ContainsFunc(d.rows, func(r row) bool { return r.place == first })
	switch {
	case i >= 0 && unlisted > 0, isInside:
		words[0] = uint16(int(d.identities[i].number))
		text := []byte(d.identities[i].text + strings.Repeat(" ", 2*count))
		for w := 0; w < count && d.identities[i].text != ""; w++ {
			words[w] = binary.BigEndian.Uint16(text[2*w:])
		}
	case unlisted == count || unlisted > d.maxGap || d.maxRead > 0 && count > d.maxRead:
		return modbussim.Exception(request, modbussim.IllegalDataAddress)
	}
	if isBits {
		bits := make([]bool, count)
		for i, word := range words {
			bits[i] = word != 0
		}
		return modbusframe.AppendBits([]byte{request[0], byte((count + 7) / 8)}, bits)
	}
	reply, _ := binary.Append([]byte{request[0], byte(2 * count)}, binary.BigEndian, words)
	return reply
}

// registers returns the device's memory. Where rows overlap, their bits are merged.
func (d *Device) registers() map[place]uint16 {
	image := make(map[place]uint16, 2*len(d.rows))
	powers := d.powers()
	for i := range d.rows {
		r := &d.rows[i]
		raw := d.raw(r)
		if r.ScaleFrom != "" {
			at := placeOf(r.ScaleFrom)
			raw /= math.Pow10(powers[at])
			image[at] = r.inOrder([]uint16{uint16(powers[at])})[0]
		}
		for j, word := range r.inOrder(r.encode(raw)) {
			image[place{r.table, r.number + j}] |= word
		}
	}
	return image
}

// powers picks each "scale from" register: as its own row has it, or else the
// finest with which all of its rows fit.
func (d *Device) powers() map[place]int {
	powers := map[place]int{}
	for i := range d.rows {
		if r := &d.rows[i]; r.ScaleFrom != "" {
			at, power := placeOf(r.ScaleFrom), -3
			_, most := r.limits()
			for power < 10 && math.Abs(d.raw(r))/math.Pow10(power) > most {
				power++
			}
			if other, ok := powers[at]; ok {
				power = max(power, other)
			}
			powers[at] = power
		}
	}
	for i := range d.rows {
		if _, ok := powers[d.rows[i].place]; ok {
			powers[d.rows[i].place] = int(d.raw(&d.rows[i]))
		}
	}
	return powers
}

func (r *row) size() int {
	switch {
	case strings.HasSuffix(r.Type, "64"):
		return 4
	case strings.HasSuffix(r.Type, "32"), r.Type == "mod10k", r.Type == "pf4q":
		return 2
	}
	return 1
}

// limits returns the range of a whole-number type, as far as a float64 reaches into it.
func (r *row) limits() (least, most float64) {
	bits, err := strconv.Atoi(strings.TrimLeft(r.Type, "uint"))
	switch {
	case r.Type == "mod10k":
		return -99_999_999, 99_999_999
	case r.Type == "":
		return 0, 1
	case err != nil:
		return -math.MaxFloat32, math.MaxFloat32
	case r.Type[0] == 'u':
		return 0, math.Floor(math.Nextafter(math.Ldexp(1, bits), 0))
	}
	return -math.Ldexp(1, bits-1), math.Floor(math.Nextafter(math.Ldexp(1, bits-1), 0))
}

// encode returns a raw number's registers, the highest first. It is clipped to its type.
func (r *row) encode(raw float64) []uint16 {
	least, most := r.limits()
	whole := min(max(math.Round(raw), least), most)
	var pattern uint64
	switch {
	case math.IsNaN(raw) && r.Missing != "" && !strings.HasPrefix(r.Type, "float"):
		signed, err := strconv.ParseInt(r.Missing, 0, 64)
		if pattern = uint64(signed); err != nil {
			pattern, _ = strconv.ParseUint(r.Missing, 0, 64)
		}
	case r.Type == "float64":
		pattern = math.Float64bits(raw)
	case r.Type == "float32", r.Type == "pf4q":
		pattern = uint64(math.Float32bits(float32(raw)))
	case math.IsNaN(raw):
	case r.width > 0:
		pattern = r.withBits(0, raw)
	case r.Type == "mod10k":
		pattern = uint64(uint16(int(whole)/10_000))<<16 | uint64(uint16(int(whole)%10_000))
	case whole < 0:
		pattern = uint64(int64(whole))
	default:
		pattern = uint64(whole)
	}
	words := make([]uint16, r.size())
	for i := range words {
		words[i] = uint16(pattern >> (16 * (len(words) - 1 - i)))
	}
	return words
}

func (r *row) inOrder(words []uint16) []uint16 {
	if r.Order == "CDAB" || r.Order == "DCBA" {
		slices.Reverse(words)
	}
	if r.Order == "BADC" || r.Order == "DCBA" {
		for i, word := range words {
			words[i] = word<<8 | word>>8
		}
	}
	return words
}
