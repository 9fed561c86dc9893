// Package pqmiilog describes how a PQMII stores its records: which values an
// event or a logged record holds, and where the data logger keeps each record.
// It does no I/O.
package pqmiilog

import (
	"encoding/binary"
	"slices"

	"github.com/gridpoll/gridpoll/internal/fail"
)

// Field is a value in a record. It has the format and unit of the live value
// that it is a copy of.
type Field struct {
	Live  uint16 // the live value's first register
	Width int    // registers
}

// EventFields are the values in an event record, from 0AE7h to 0B34h.
var EventFields = []Field{
	{0x0240, 1}, {0x0241, 1}, {0x0242, 1}, {0x0244, 1}, {0x0245, 1}, // Ia Ib Ic In, unbalance
	{0x0280, 2}, {0x0282, 2}, {0x0284, 2}, // Van Vbn Vcn
	{0x0288, 2}, {0x028A, 2}, {0x028C, 2}, {0x0290, 1}, // Vab Vbc Vca, unbalance
	{0x02F7, 2}, {0x02F9, 2}, {0x02FB, 2}, {0x02FD, 1}, // P Q S PF of phase A
	{0x02FE, 2}, {0x0300, 2}, {0x0302, 2}, {0x0304, 1}, // of phase B
	{0x0305, 2}, {0x0307, 2}, {0x0309, 2}, {0x030B, 1}, // of phase C
	{0x02F0, 2}, {0x02F2, 2}, {0x02F4, 2}, {0x02F6, 1}, // of all three
	{0x0440, 1},                                                     // frequency
	{0x03D0, 2}, {0x03D2, 2}, {0x03D4, 2}, {0x03D6, 2}, {0x03D8, 2}, // +kWh -kWh +kvarh -kvarh kVAh
	{0x0400, 1}, {0x0401, 1}, {0x0402, 1}, {0x0403, 1}, // demands of Ia Ib Ic In
	{0x0404, 2}, {0x0406, 2}, {0x0408, 2}, // demands of P Q S
	{0x0478, 1}, {0x0479, 1}, {0x047A, 1}, {0x047B, 1}, // THD of Ia Ib Ic In
	{0x047C, 1}, {0x047D, 1}, {0x047E, 1}, {0x047F, 1}, {0x0480, 1}, // THD of Van Vbn Vcn Vab Vbc
	{0x0458, 2}, // analog input
}

// LogFields are the values that can be logged, in the order of their log numbers
// from 0A50h and of their assignments from 1270h. They are an event's values and
// three averages.
var LogFields = slices.Concat(
	EventFields[:3], []Field{{0x0243, 1}}, // Iavg
	EventFields[3:8], []Field{{0x0286, 2}}, // Vpavg
	EventFields[8:11], []Field{{0x028E, 2}}, // Vlavg
	EventFields[11:],
)

// Chosen returns the fields in a record of log 1 or 2, given the log number
// registers. It refuses them unless they fill a record of the header's size.
func (h Header) Chosen(log int, numbers []byte) ([]Field, error) {
	var fields []Field
	width := 0
	for i, field := range LogFields {
		if binary.BigEndian.Uint16(numbers[2*i:])&uint16(log) != 0 { // F110: log 1 is 0001h, log 2 0002h
			fields, width = append(fields, field), width+field.Width
		}
	}
	if width != h.Width {
		return nil, fail.BadReply("the values chosen for log %d take %d bytes, but its records have %d", log, 2*width, 2*h.Width)
	}
	return fields, nil
}
