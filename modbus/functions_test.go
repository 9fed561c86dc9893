package modbus_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/codec/modbusframe"
	"github.com/gridpoll/gridpoll/internal/testkit/tshark"
	"github.com/gridpoll/gridpoll/modbus"
)

type call func(context.Context, *modbus.Client) (string, error)

func show[T []bool | uint8 | string | map[modbus.ObjectID]string](result T, err error) (string, error) {
	return fmt.Sprint(result), err
}

func showHex(result []byte, err error) (string, error) { return fmt.Sprintf("%X", result), err }

// The PDUs are the examples of the Modbus Application Protocol V1.1b3, section 6.
var functions = []struct {
	request, reply, want string
	dissected            string // function, reference, bit count and word count
	call                 call
}{
	{"01 0013 000A", "01 02 CD 01", "[true false true true false false true true true false]", "1 19 10",
		func(ctx context.Context, c *modbus.Client) (string, error) { return show(c.ReadCoils(ctx, 19, 10)) }},
	{"02 00C4 0003", "02 01 04", "[false false true]", "2 196 3",
		func(ctx context.Context, c *modbus.Client) (string, error) {
			return show(c.ReadDiscreteInputs(ctx, 196, 3))
		}},
	{"03 006B 0003", "03 06 022B 0000 0064", "022B00000064", "3 107 3",
		func(ctx context.Context, c *modbus.Client) (string, error) {
			return showHex(c.ReadHoldingRegisters(ctx, 107, 3))
		}},
	{"04 0008 0001", "04 02 000A", "000A", "4 8 1",
		func(ctx context.Context, c *modbus.Client) (string, error) {
			return showHex(c.ReadInputRegisters(ctx, 8, 1))
		}},
	{"05 00AC FF00", "05 00AC FF00", "FF00", "5 172",
		func(ctx context.Context, c *modbus.Client) (string, error) {
			return showHex(c.WriteSingleCoil(ctx, 172, modbus.CoilOn))
		}},
	{"06 0001 0003", "06 0001 0003", "0003", "6 1",
		func(ctx context.Context, c *modbus.Client) (string, error) {
			return showHex(c.WriteSingleRegister(ctx, 1, 3))
		}},
	{"07", "07 6D", "109", "7",
		func(ctx context.Context, c *modbus.Client) (string, error) { return show(c.ReadExceptionStatus(ctx)) }},
	{"08 0000 A537", "08 0000 A537", "A537", "8",
		func(ctx context.Context, c *modbus.Client) (string, error) {
			return showHex(c.Diagnostics(ctx, 0, fromHex("A537")))
		}},
	{"08 000B 0000", "08 000B 0108", "0108", "8",
		func(ctx context.Context, c *modbus.Client) (string, error) {
			return showHex(c.Diagnostics(ctx, 11, fromHex("0000")))
		}},
	{"0F 0013 000A 02 CD 01", "0F 0013 000A", "", "15 19 10",
		func(ctx context.Context, c *modbus.Client) (string, error) {
			return "", c.WriteMultipleCoils(ctx, 19, []bool{true, false, true, true, false, false, true, true, true, false})
		}},
	{"10 0001 0002 04 000A 0102", "10 0001 0002", "0002", "16 1 2",
		func(ctx context.Context, c *modbus.Client) (string, error) {
			return showHex(c.WriteMultipleRegisters(ctx, 1, 2, fromHex("000A 0102")))
		}},
	{"16 0004 00F2 0025", "16 0004 00F2 0025", "00F20025", "22 4",
		func(ctx context.Context, c *modbus.Client) (string, error) {
			return showHex(c.MaskWriteRegister(ctx, 4, 0xF2, 0x25))
		}},
	{"17 0003 0002 000E 0001 02 00FF", "17 04 00FE 0ACD", "00FE0ACD", "23",
		func(ctx context.Context, c *modbus.Client) (string, error) {
			return showHex(c.ReadWriteMultipleRegisters(ctx, 3, 2, 14, 1, fromHex("00FF")))
		}},
	{"2B 0E 01 00", "2B 0E 01 01 00 00 02 00 02 4142 01 01 43", "map[0:AB 1:C]", "43",
		func(ctx context.Context, c *modbus.Client) (string, error) {
			return show(c.ReadDeviceIdentification(ctx, modbus.Basic))
		}},
	{"2B 0E 04 02", "2B 0E 04 81 00 00 01 02 02 5631", "V1", "43",
		func(ctx context.Context, c *modbus.Client) (string, error) {
			return show(c.ReadDeviceObject(ctx, modbus.Revision))
		}},
	{"11", "11 02 2A FF", "022AFF", "17",
		func(ctx context.Context, c *modbus.Client) (string, error) { return showHex(c.Raw(ctx, 17, nil, nil)) }},
	{"11", "11 02 2A FF", "2AFF", "17",
		func(ctx context.Context, c *modbus.Client) (string, error) { return showHex(c.ReportServerID(ctx)) }},
	{"14 0E 06 0004 0001 0002 06 0003 0009 0002", "14 0C 05 06 0DFE 0020 05 06 33CD 0040", "[0DFE0020 33CD0040]", "20 2,2",
		func(ctx context.Context, c *modbus.Client) (string, error) {
			parts, err := c.ReadFileRecords(ctx, modbus.FileRange{File: 4, Record: 1, Quantity: 2}, modbus.FileRange{File: 3, Record: 9, Quantity: 2})
			return fmt.Sprintf("%X", parts), err
		}},
	{"15 0D 06 0004 0007 0003 06AF 04BE 100D", "15 0D 06 0004 0007 0003 06AF 04BE 100D", "", "21 3",
		func(ctx context.Context, c *modbus.Client) (string, error) {
			return "", c.WriteFileRecords(ctx, modbus.FileRecord{File: 4, Record: 7, Data: fromHex("06AF 04BE 100D")})
		}},
	{"18 04DE", "18 0006 0002 01B8 1284", "01B81284", "24 1246",
		func(ctx context.Context, c *modbus.Client) (string, error) {
			return showHex(c.ReadFIFOQueue(ctx, 1246))
		}},
	{"0B", "0B FFFF 0108", "FFFF0108", "11",
		func(ctx context.Context, c *modbus.Client) (string, error) {
			return showHex(c.Raw(ctx, 11, nil, func([]byte) (int, bool) { return 4, true }))
		}},
}

func rtu(unit uint8, pdu string) string {
	return fmt.Sprintf("%x", modbusframe.AppendRTU(nil, unit, fromHex(pdu)))
}

func ascii(unit uint8, pdu string) string {
	return fmt.Sprintf("%x", modbusframe.AppendASCII(nil, unit, fromHex(pdu)))
}

func tcp(transaction uint16, unit uint8, pdu string) string {
	return fmt.Sprintf("%04x 0000 %04x %02x %s", transaction, len(fromHex(pdu))+1, unit, pdu)
}

func TestFunctions(t *testing.T) {
	for _, test := range functions {
		bytewise := []string{">" + rtu(17, test.request)}
		for _, b := range fromHex(rtu(17, test.reply)) {
			bytewise = append(bytewise, "1ms", fmt.Sprintf("< %02x", b))
		}
		for endpoint, steps := range map[string][]string{
			serial:                bytewise,
			serial + "?echo=true": {">" + rtu(17, test.request), "<" + rtu(17, test.request) + rtu(17, test.reply)},
			network:               {">" + tcp(1, 17, test.request), "<" + tcp(1, 17, test.reply)},
		} {
			inBubble(t, test.request+" on "+endpoint, func(t *testing.T) {
				if got, err := test.call(t.Context(), scripted(t, endpoint, 17, steps...)); got != test.want || err != nil {
					t.Errorf("got %s, %v; want %s", got, err, test.want)
				}
			})
		}
		inBubble(t, test.request+" in ASCII", func(t *testing.T) {
			reply := ascii(1, test.reply)
			client := framed(t, modbus.Config{Framing: modbus.ASCII}, ">"+ascii(1, test.request), "< 00 3A 31"+reply[:8], "900ms", "<"+reply[8:])
			if got, err := test.call(t.Context(), client); got != test.want || err != nil {
				t.Errorf("got %s, %v; want %s", got, err, test.want)
			}
		})
	}
}

// TestFunctions shows that these are the frames that the client sends.
func TestTsharkAgreesWithOurRequests(t *testing.T) {
	fields := []string{"modbus.func_code", "modbus.reference_num", "modbus.bit_cnt", "modbus.word_cnt"}
	var overRTU, overTCP, short []tshark.Frame
	var want, shortWant []string
	for _, test := range functions {
		if len(fromHex(test.request)) == 1 {
			short, shortWant = append(short, tshark.Frame{Data: fromHex(tcp(1, 17, test.request))}), append(shortWant, test.dissected)
			continue // the RTU dissector waits for more than four bytes
		}
		overRTU = append(overRTU, tshark.Frame{Data: fromHex(rtu(17, test.request))})
		overTCP = append(overTCP, tshark.Frame{Data: fromHex(tcp(1, 17, test.request))})
		want = append(want, test.dissected)
	}
	rtuOptions := []string{"-ombrtu.crc_verification:TRUE", "-ombrtu.tcp.port:502", "mbrtu.crc16.status"}
	for dissector, rows := range map[string][]tshark.Row{
		"mbtcp": tshark.Dissect(t, "mbtcp", append(overTCP, short...), fields...),
		"mbrtu": tshark.Dissect(t, "mbrtu", overRTU, append(rtuOptions, fields...)...),
	} {
		var got []string
		for _, row := range rows {
			got = append(got, strings.Join(strings.Fields(fmt.Sprintln(row[fields[0]], row[fields[1]], row[fields[2]], row[fields[3]])), " "))
			if dissector == "mbrtu" && row["mbrtu.crc16.status"] != "1" {
				t.Errorf("bad CRC in %v", row)
			}
		}
		if diff := cmp.Diff(map[string][]string{"mbrtu": want, "mbtcp": slices.Concat(want, shortWant)}[dissector], got); diff != "" {
			t.Errorf("%s: %s", dissector, diff)
		}
	}
}

func TestIdentificationFollowsMoreFollows(t *testing.T) {
	first := []string{">" + tcp(1, 1, "2B 0E 02 00"), "<" + tcp(1, 1, "2B 0E 02 02 FF 04 01 00 01 41"), ">" + tcp(2, 1, "2B 0E 02 04")}
	inBubble(t, "to the end", func(t *testing.T) {
		client := scripted(t, network, 1, append(first, "<"+tcp(2, 1, "2B 0E 02 02 00 00 01 04 01 42"))...)
		if got, err := show(client.ReadDeviceIdentification(t.Context(), modbus.Regular)); got != "map[0:A 4:B]" || err != nil {
			t.Errorf("got %s, %v", got, err)
		}
	})
	inBubble(t, "in a circle", func(t *testing.T) {
		client := scripted(t, network, 1, append(first, "<"+tcp(2, 1, "2B 0E 02 02 FF 04 01 04 01 42"))...)
		if _, err := client.ReadDeviceIdentification(t.Context(), modbus.Regular); !errors.Is(err, gridpoll.ErrBadReply) {
			t.Errorf("got %v", err)
		}
	})
}

func second[T []byte | []bool | []float64](_ T, err error) error { return err }

func TestBadArgumentsAreRefusedBeforeSending(t *testing.T) {
	inBubble(t, "", func(t *testing.T) {
		ctx, c := t.Context(), scripted(t, serial, 1)
		for i, err := range []error{
			second(c.ReadCoils(ctx, 0, 2001)),
			second(c.ReadHoldingRegisters(ctx, 0, 0)),
			second(c.ReadInputRegisters(ctx, 0, 126)),
			second(c.ReadInputRegisters(ctx, 65535, 2)),
			second(modbus.ReadInput[float64](ctx, c, 0, 32, modbus.ABCD)),
		} {
			if !errors.Is(err, gridpoll.ErrInvalid) {
				t.Errorf("read %d: got %v", i, err)
			}
		}
		for i, err := range []error{
			second(c.WriteSingleCoil(ctx, 0, 1)),
			c.WriteMultipleCoils(ctx, 0, make([]bool, 1<<16+1)),
			second(c.WriteMultipleRegisters(ctx, 0, 124, make([]byte, 248))),
			second(c.WriteMultipleRegisters(ctx, 0, 2, make([]byte, 3))),
			second(c.ReadWriteMultipleRegisters(ctx, 0, 126, 0, 1, make([]byte, 2))),
			second(c.Diagnostics(ctx, 1, make([]byte, 252))),
			second(c.Raw(ctx, 0x83, nil, nil)),
			second(c.Raw(ctx, 65, make([]byte, 253), nil)),
			modbus.WriteHolding(ctx, c, 0, make([]uint16, 1<<16+1), modbus.ABCD),
			modbus.WriteHolding(ctx, c, 0, []int32{1}, 4),
		} {
			if !errors.Is(err, gridpoll.ErrInvalid) || !errors.Is(err, gridpoll.ErrNotSent) {
				t.Errorf("write %d: got %v", i, err)
			}
		}
	})
}
