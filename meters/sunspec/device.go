package sunspec

import (
	"bytes"
	"context"
	"fmt"
	"strings"
	"unicode"

	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/tables/sunspecmap"
)

// device is a common model.
type device struct {
	address, length                         int // zero if the chain has none
	vendor, model, options, version, serial string
}

// readDevice leaves empty what a short model lacks, or the device refuses.
func (c *chain) readDevice(ctx context.Context, address, length int) (device, error) {
	d := device{address: address, length: length}
	fields := []struct {
		text        *string
		first, size int
	}{{&d.vendor, 0, 16}, {&d.model, 16, 16}, {&d.options, 32, 8}, {&d.version, 40, 8}, {&d.serial, 48, 16}}
	const size = 64
	body := address + headerSize
	length = min(length, size, lastRegister+1-body)
	if length == 0 {
		return d, nil
	}
	var all []byte
	if !c.shortReads {
		var err error
		if all, err = c.read(ctx, body, length); err != nil && !unlisted(err) && !mayBeUnlisted(err) {
			return device{}, err
		}
	}
	for _, f := range fields {
		count := min(f.size, length-f.first)
		switch {
		case count <= 0:
		case len(all) > 0:
			*f.text = text(all[2*f.first:][:2*count])
		default: // it may take only short reads
			data, err := c.read(ctx, body+f.first, count)
			if err != nil && !unlisted(err) {
				return device{}, err
			}
			*f.text = text(data)
		}
	}
	c.shortReads = len(all) == 0
	return d, nil
}

// text returns a string up to its first NUL, less whatever cannot be printed.
func text(data []byte) string {
	data, _, _ = bytes.Cut(data, []byte{0})
	return strings.TrimSpace(strings.Map(func(r rune) rune {
		if r == unicode.ReplacementChar || !unicode.IsPrint(r) {
			return -1
		}
		return r
	}, string(data)))
}

func (d device) identity() meters.Identity {
	identity := meters.Identity{Vendor: d.vendor, Model: d.model, Serial: d.serial, Firmware: d.version}
	if d.options != "" {
		identity.Options = []string{d.options}
	}
	return identity
}

// isSameUnit disregards the firmware, and the place in the chain.
func (d device) isSameUnit(other device) bool {
	return d.vendor == other.vendor && d.model == other.model && d.serial == other.serial
}

// quirks are the types that a vendor sends in place of the standard's.
type quirks struct {
	signedCurrents   bool // an inverter's, with 0x8000 for "not implemented"
	unsignedVoltages bool // a meter's, so that 400 V fits in hundredths
	signedEnergies   bool // exports count down from zero, and 0x80000000 is "not implemented"
}

func (d device) quirks() quirks {
	vendor := strings.ToUpper(d.vendor)
	from := func(name string) bool { return strings.HasPrefix(vendor, name) }
	var major, minor int
	_, _ = fmt.Sscanf(d.version, "%d.%d", &major, &minor) // an unreadable version counts as old
	mended := strings.Contains(d.model, "Smart Energy Meter") && (major > 2 || major == 2 && minor >= 6)
	return quirks{
		signedCurrents:   vendor == "SMA" || from("SMA "),
		unsignedVoltages: from("WATTNODE"),
		signedEnergies:   from("KOSTAL") && !mended || from("TQ-SYSTEMS"),
	}
}

// typeOf returns the type that the device sends a point in.
func (q quirks) typeOf(p *sunspecmap.Point) sunspecmap.Type {
	switch {
	case q.signedCurrents && p.Type == sunspecmap.Uint16 && p.Unit == meters.Ampere && p.Quantity != "current.dc":
		return sunspecmap.Int16
	case q.unsignedVoltages && p.Type == sunspecmap.Int16 && p.Unit == meters.Volt:
		return sunspecmap.Uint16
	}
	return p.Type
}
