package pqmii

import (
	"context"
	"strconv"
	"strings"
	"time"

	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/internal/tables/pqmiimap"
)

// Product is all that a unit tells about itself.
type Product struct {
	Serial string
	// SerialInvalid is the unit's own verdict on Serial. DNP3 does not tell.
	SerialInvalid bool
	Hardware      string // the revision's letter
	// Firmware and Boot are version codes, whose digits the manual does not explain.
	Firmware, Boot int
	Options        []string // of "display", "T20", "T1", "C" and "A"
	Modifications  []int    // the file numbers that are not zero
	CPUSpeed       string   // "16MHz" or "25MHz"; empty on DNP3
	// Manufactured and Calibrated are dates, at midnight UTC, or zero.
	Manufactured, Calibrated time.Time
}

// productSize is the registers from 0000h to the calibration date.
const productSize = pqmiimap.RegCalibrated + 2

// ReadProduct reads the unit's versions, options and dates.
func (m *Meter) ReadProduct(ctx context.Context) (Product, error) { return m.port.readProduct(ctx) }

// Identity says which unit this is.
func (m *Meter) Identity(ctx context.Context) (meters.Identity, error) {
	p, err := m.ReadProduct(ctx)
	if err != nil {
		return meters.Identity{}, err
	}
	return meters.Identity{
		Vendor: "GE Multilin", Model: model, Serial: p.Serial, Firmware: strconv.Itoa(p.Firmware), Options: p.Options,
	}, nil
}

func (b *bus) readProduct(ctx context.Context) (Product, error) {
	if _, err := b.State(ctx); err != nil {
		return Product{}, err
	}
	image := block{data: make([]byte, 2*productSize)}
	// The registers between these two runs are not in the memory map.
	for _, run := range [][2]uint16{{pqmiimap.RegProduct, pqmiimap.RegCPUSpeed + 1}, {pqmiimap.RegSerial, productSize}} {
		part, err := b.read(ctx, run[0], int(run[1]-run[0]))
		if err != nil {
			return Product{}, err
		}
		copy(image.data[2*run[0]:], part.data)
	}
	p := decodeProduct(image)
	p.CPUSpeed = pqmiimap.Formats[45].Text(image.word(pqmiimap.RegCPUSpeed))
	flag, err := b.read(ctx, pqmiimap.RegSerialInvalid, 1)
	if err != nil && !unlisted(err) {
		return Product{}, err
	}
	p.SerialInvalid = err == nil && flag.word(pqmiimap.RegSerialInvalid) == 1
	return p, nil
}

func decodeProduct(image block) Product {
	date := func(register uint16) time.Time {
		t, _ := decodeStamp(0, 0, image.word(register), image.word(register+1), time.UTC)
		return t
	}
	p := Product{
		Serial:       strings.TrimSpace(image.text(pqmiimap.RegSerial, 4)),
		Hardware:     pqmiimap.Formats[5].Text(image.word(pqmiimap.RegHardware)),
		Firmware:     int(image.word(pqmiimap.RegFirmware)),
		Boot:         int(image.word(pqmiimap.RegBoot)),
		Options:      pqmiimap.Formats[100].Names(image.word(pqmiimap.RegOptions)),
		Manufactured: date(pqmiimap.RegManufactured),
		Calibrated:   date(pqmiimap.RegCalibrated),
	}
	for _, register := range pqmiimap.RegModifications {
		if number := image.word(register); number != 0 {
			p.Modifications = append(p.Modifications, int(number))
		}
	}
	return p
}
