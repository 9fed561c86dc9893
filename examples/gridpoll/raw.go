package main

import (
	"context"
	"encoding/csv"
	"errors"
	"fmt"
	"maps"
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/gridpoll/gridpoll/examples/internal/cli"
)

var rawVerb = cli.Verb{
	Name:      "raw",
	Summary:   "Read a device with no model: registers, a class 0 poll or an interrogation",
	Arguments: "[RANGE ...]",
	Help: `Shows what a device holds, as it comes.

On Modbus, name ranges of wire addresses: HR:0-9, IR:0x100-0x10F, COIL:0-7 or DI:0-7.
Each register is shown as every type in every word order. The default is HR:0-9.
On DNP3 it makes a class 0 poll, or reads ranges such as AI:0-9. On IEC 60870 it
interrogates the station and its counters, and can keep to ranges such as IOA:100-199.

-save writes what was found as a point list to start from.`,
	Examples: []string{
		`-endpoint "serial:///dev/ttyUSB0?baud=9600" -address 4 IR:0-9`,
		"-endpoint tcp://192.0.2.7:502 IR:0-79 -type float32 -order ABCD -save meter.csv",
		"-endpoint tcp://192.0.2.9:2404 -protocol iec104 -address 1",
	},
	Run: raw,
}

const maxIOA = 1<<24 - 1

// span is a range of addresses in one of a device's tables.
type span struct {
	table       string
	first, last uint32
}

func (s span) String() string {
	if s.first == s.last {
		return fmt.Sprintf("%s:%d", s.table, s.first)
	}
	return fmt.Sprintf("%s:%d-%d", s.table, s.first, s.last)
}

// draft is a point list to start from.
type draft struct {
	settings []string
	rows     [][]string // name, address, type and description
}

func (d *draft) add(table string, address uint32, kind, seen string) {
	name := fmt.Sprintf("%s_%d", strings.ToLower(table), address)
	d.rows = append(d.rows, []string{name, fmt.Sprintf("%s:%d", table, address), kind, "read " + cli.Plain(seen)})
}

func (d *draft) String() string {
	var text strings.Builder
	for _, setting := range d.settings {
		text.WriteString("# " + setting + "\n")
	}
	records, seen := [][]string{{"name", "address", "type", "scale", "unit", "description"}}, map[string]bool{}
	for _, row := range d.rows {
		if !seen[row[0]] {
			seen[row[0]], records = true, append(records, []string{row[0], row[1], row[2], "", "", row[3]})
		}
	}
	_ = csv.NewWriter(&text).WriteAll(records) // a builder takes everything
	return text.String()
}

func raw(ctx context.Context, c *cli.Call) error {
	line := c.LineFlags("(needed)", "(default: by the ranges and the port)", "(default 1)")
	line.DeviceFlags()
	layout := layoutFlags(c)
	savePath := c.Flags.String("save", "", "write a point list to this new `file`; - prints it")
	if err := c.Parse(); err != nil {
		return err
	}
	spans, err := parseSpans(c.Words)
	if err != nil {
		return err
	}
	if line.Device.Endpoint == "" {
		return cli.Mistake("give -endpoint, such as tcp://192.0.2.7:502; gridpoll simulate makes one to try")
	}
	if err := errors.Join(line.Check(), line.OneAddress(), layout.check(*savePath != "")); err != nil {
		return err
	}
	if line.Device.Protocol, err = rawProtocol(line, spans); err != nil {
		return err
	}
	file, err := c.NewFile("-save", *savePath)
	if err != nil {
		return err
	}
	client, err := line.OpenClient()
	if err != nil {
		return err
	}

	var list draft
	switch {
	case client.Modbus != nil:
		err = rawModbus(ctx, c, client.Modbus, spans, layout, &list)
	case client.DNP3 != nil:
		err = rawDNP3(ctx, c, client.DNP3, spans, &list)
	default:
		err = rawIEC(ctx, c, client.IEC, spans, &list)
	}
	if file != nil && len(list.rows) > 0 {
		return errors.Join(err, file.Fill(list.String()))
	} else if file != nil && err == nil {
		return errors.New("nothing was found that a point list could hold")
	}
	return err
}

// families gives the start of the names of the protocols that have each table.
var families = map[string]string{
	"HR": "modbus", "IR": "modbus", "COIL": "modbus", "DI": "modbus",
	"AI": "dnp3", "BI": "dnp3", "DBI": "dnp3", "BC": "dnp3", "FBC": "dnp3", "AO": "dnp3", "BO": "dnp3",
	"IOA": "iec",
}

func parseSpans(words []string) (spans []span, err error) {
	for word := range strings.FieldsSeq(strings.ReplaceAll(strings.Join(words, " "), ",", " ")) {
		table, numbers, found := strings.Cut(word, ":")
		if !found {
			return nil, cli.Mistake("%q: say which table, as in HR:0-9; addresses are those on the wire, so 40001 is HR:0", word)
		}
		if strings.EqualFold(table, "REG") {
			table = "HR"
		}
		if strings.Contains(table, ".") || table == "localhost" {
			return nil, cli.StrayEndpoint(word)
		}
		var s span
		if s.table, err = cli.Choose("table", table, slices.Sorted(maps.Keys(families))...); err != nil {
			return nil, err
		}
		most := uint32(math.MaxUint16)
		if s.table == "IOA" {
			most = maxIOA
		}
		if s.first, s.last, err = cli.ParseRange(numbers, most); err != nil {
			return nil, cli.Mistake("%q: %w", word, err)
		}
		spans = append(spans, s)
	}
	return spans, nil
}

var usualPort = regexp.MustCompile(`:(502|20000|2404)/?(\?|$)`)

// rawProtocol settles the protocol by the flag, the ranges or the port.
func rawProtocol(line *cli.Line, spans []span) (string, error) {
	protocol := line.Device.Protocol
	if protocol == "" && len(spans) > 0 {
		usual := map[string]string{"modbus": "modbus-tcp", "dnp3": "dnp3", "iec": "iec104"}
		if line.OnSerialPort() {
			usual["modbus"], usual["iec"] = "modbus-rtu", "iec101"
		}
		protocol = usual[families[spans[0].table]]
	}
	if port := usualPort.FindStringSubmatch(line.Device.Endpoint); protocol == "" && port != nil {
		protocol = map[string]string{"502": "modbus-tcp", "20000": "dnp3", "2404": "iec104"}[port[1]]
	}
	if protocol == "" {
		return "", cli.Mistake("give -protocol, or a range such as HR:0-9")
	}
	for _, s := range spans {
		if !strings.HasPrefix(protocol, families[s.table]) {
			return "", cli.Mistake("%s is no address on %s", s, protocol)
		}
	}
	return protocol, nil
}
