package modbus_test

import (
	"bytes"
	"context"
	"errors"
	"io"
	"slices"
	"testing"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/sim/modbussim"
	"github.com/gridpoll/gridpoll/internal/sim/simline"
	"github.com/gridpoll/gridpoll/modbus"
)

func TestAFileIsReadInParts(t *testing.T) {
	everyWay(t, func(t *testing.T, _ way, bus *modbussim.Bus, line *modbus.Line, _ *simline.Server) {
		bus.Attach(1, &modbussim.Memory{Files: map[uint16][]uint16{3: make([]uint16, 300)}})
		client, data := clientOf(t, line, 1, modbus.ClientConfig{}), bytes.Repeat([]byte("ab"), 122)
		if err := client.WriteFileRecords(t.Context(), modbus.FileRecord{File: 3, Record: 100, Data: data}); err != nil {
			t.Fatal(err)
		}
		var file bytes.Buffer
		n, err := client.ReadFile(t.Context(), modbus.FileRange{File: 3, Record: 1, Quantity: 299}, &file)
		if want := slices.Concat(make([]byte, 198), data, make([]byte, 156)); err != nil || n != 598 || !bytes.Equal(file.Bytes(), want) {
			t.Errorf("got %d bytes, %v: % x", n, err, file.Bytes())
		}
		if n, err := client.ReadFile(t.Context(), modbus.FileRange{File: 3, Quantity: 301}, io.Discard); n != 484 || !errors.Is(err, gridpoll.ErrRefused) {
			t.Errorf("past the end: got %d bytes, %v", n, err)
		}
	})
}

func TestCountsThatDoNotAddUp(t *testing.T) {
	fifo := func(ctx context.Context, c *modbus.Client) error { return second(c.ReadFIFOQueue(ctx, 1)) }
	id := func(ctx context.Context, c *modbus.Client) error { return second(c.ReportServerID(ctx)) }
	file := func(ctx context.Context, c *modbus.Client) error {
		_, err := c.ReadFileRecords(ctx, modbus.FileRange{File: 1, Quantity: 1})
		return err
	}
	for _, test := range []struct {
		call           func(context.Context, *modbus.Client) error
		request, reply string
	}{
		{fifo, "18 0001", "18 0004 0003 1234"}, {fifo, "18 0001", "18 0006 0002 1234"}, {fifo, "18 0001", "18 0000"},
		{id, "11", "11 03 2A FF"}, {file, "14 07 06 0001 0000 0001", "14 04 06 01 1234"},
	} {
		inBubble(t, test.reply, func(t *testing.T) {
			if err := test.call(t.Context(), scripted(t, network, 1, ">"+tcp(1, 1, test.request), "<"+tcp(1, 1, test.reply))); !errors.Is(err, gridpoll.ErrBadReply) {
				t.Errorf("got %v", err)
			}
		})
	}
}

func TestFileRequestsThatDoNotFit(t *testing.T) {
	inBubble(t, "", func(t *testing.T) {
		ctx, c := t.Context(), scripted(t, serial, 1)
		for _, ranges := range [][]modbus.FileRange{nil, {{}}, {{Quantity: 122}}, {{Quantity: 61}, {Quantity: 60}}, slices.Repeat([]modbus.FileRange{{Quantity: 1}}, 36)} {
			if _, err := c.ReadFileRecords(ctx, ranges...); !errors.Is(err, gridpoll.ErrInvalid) {
				t.Errorf("%v: got %v", ranges, err)
			}
		}
		for _, records := range [][]modbus.FileRecord{nil, {{}}, {{Data: make([]byte, 3)}}, {{Data: make([]byte, 246)}}} {
			if err := c.WriteFileRecords(ctx, records...); !errors.Is(err, gridpoll.ErrInvalid) || !errors.Is(err, gridpoll.ErrNotSent) {
				t.Errorf("%v: got %v", records, err)
			}
		}
		if _, err := c.ReadFile(ctx, modbus.FileRange{Record: 65535, Quantity: 2}, io.Discard); !errors.Is(err, gridpoll.ErrInvalid) {
			t.Errorf("got %v", err)
		}
	})
}
