package pqmii_test

import (
	"context"
	"encoding/hex"
	"fmt"
	"io"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gridpoll/gridpoll/internal/codec/modbusframe"
	"github.com/gridpoll/gridpoll/internal/sim/simline"
	"github.com/gridpoll/gridpoll/meters/pqmii"
	"github.com/gridpoll/gridpoll/modbus"
)

// script plays one exchange of the manual, byte for byte. The reads that check
// the model are answered from an image.
func script(request, reply string, seen *[]string) simline.Handler {
	setup := image{}.memory()
	return func(conn io.ReadWriteCloser) {
		buffer := make([]byte, 256)
		for {
			n, err := conn.Read(buffer)
			if err != nil {
				return
			}
			frame := fmt.Sprintf("% X", buffer[:n])
			answer := must(hex.DecodeString(strings.ReplaceAll(reply, " ", "")))
			if frame != request && buffer[1] == 3 {
				answer = modbusframe.AppendRTU(nil, 17, setup.Handle(modbusframe.RTUPDU(buffer[:n])))
			} else {
				*seen = append(*seen, frame)
			}
			if len(answer) > 0 {
				_, _ = conn.Write(answer)
			}
		}
	}
}

// The CRCs of sections 2.2, 2.5, 2.7 and 2.9 are misprinted; these are the right ones.
func TestWorkedExamples(t *testing.T) {
	type session struct {
		*pqmii.Meter
		unit, all *modbus.Client
	}
	for _, c := range []struct {
		section, request, reply, want string
		call                          func(context.Context, session) (any, error)
	}{
		{"2.2", "11 03 00 6B 00 03 76 87", "11 03 06 02 2B 00 00 00 64 C8 BA", "[555 0 100]",
			func(ctx context.Context, s session) (any, error) { return s.RawRead(ctx, 0x006B, 3) }},
		{"2.3", "11 05 00 01 FF 00 DF 6A", "11 05 00 01 FF 00 DF 6A", "<nil>",
			func(ctx context.Context, s session) (any, error) { return nil, s.ResetAlarms(ctx) }},
		{"2.4", "00 05 00 22 FF 00 2D E1", "", "<nil>",
			func(ctx context.Context, s session) (any, error) { return nil, pqmii.BroadcastEraseDemands(ctx, s.all) }},
		{"2.5", "11 06 10 20 01 E4 8F 8B", "11 06 10 20 01 E4 8F 8B", "[1 228]",
			func(ctx context.Context, s session) (any, error) {
				return s.unit.WriteSingleRegister(ctx, 0x1020, 0x01E4)
			}},
		{"2.6", "11 07 4C 22", "11 07 2C 22 28", "{false false [true true false true]}",
			func(ctx context.Context, s session) (any, error) { return s.ReadStatus(ctx) }},
		{"2.7", "11 08 00 00 00 00 E2 9B", "11 08 00 00 00 00 E2 9B", "<nil>",
			func(ctx context.Context, s session) (any, error) { return nil, s.Loopback(ctx) }},
		{"2.8", "11 10 10 28 00 02 04 01 F4 27 10 33 23", "11 10 10 28 00 02 C7 90", "<nil>",
			func(ctx context.Context, s session) (any, error) { return nil, s.RawWrite(ctx, 0x1028, 0x01F4, 0x2710) }},
		{"2.9", "11 10 00 80 00 02 04 00 05 00 01 7E CE", "11 10 00 80 00 02 42 B0", "<nil>",
			func(ctx context.Context, s session) (any, error) {
				return nil, must(pqmii.New(s.unit, pqmii.Config{CommandsByWrite: true})).ResetAlarms(ctx)
			}},
		{"2.10", "00 10 00 F0 00 04 08 0D 1B 27 1F 0A 1D 07 CD 9D 8D", "", "<nil>",
			func(ctx context.Context, s session) (any, error) {
				at := time.Date(1997, 10, 29, 18, 27, 10, 15e6, time.UTC)
				return nil, pqmii.BroadcastClock(ctx, s.all, at, time.FixedZone("EST", -5*3600))
			}},
	} {
		t.Run(c.section, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				var seen []string
				server := simline.New(script(c.request, c.reply, &seen))
				defer server.Close()
				line := must(modbus.Open("", modbus.Config{Framing: modbus.RTU, Dial: server.Dial}))
				defer line.Close()
				s := session{unit: must(line.Client(17, modbus.ClientConfig{})), all: must(line.Client(0, modbus.ClientConfig{}))}
				s.Meter = must(pqmii.New(s.unit, pqmii.Config{}))

				got, err := c.call(t.Context(), s)
				noError(t, err)
				synctest.Wait()
				same(t, fmt.Sprint(got), c.want)
				same(t, seen, []string{c.request})
			})
		})
	}
}

func TestLongIntegersOfSection18(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		same(t, readText(t, image{0x02F0: {0x004F, 0x35D1}}.rig(t), "power.active.total"), []string{"power.active.total 51911210 W"})
		same(t, readText(t, image{0x02F0: {0xFF3A, 0xEA7B}}.rig(t), "power.active.total"), []string{"power.active.total -129161010 W"})
	})
}
