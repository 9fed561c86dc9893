package dnp3app

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll/internal/codec/dnp3link"
	"github.com/gridpoll/gridpoll/internal/testkit/tshark"
)

// sample returns a response with two objects of a variation, whose octets all
// differ and have their top bits set.
func sample(group, variation uint8, layout *Layout) []byte {
	objects := Range(group, variation, 0, 1).Append(nil)
	for i := range max(2*layout.Size, 1) {
		objects = append(objects, byte(0xC6+i))
	}
	if layout.time == clock { // tshark cannot show the year 9000
		objects[len(objects)-2*layout.Size+layout.timeAt+5] = 1
		objects[len(objects)-layout.Size+layout.timeAt+5] = 1
	}
	return objects
}

// beyondTshark lists the variations that Wireshark 4.0 lacks, or reads otherwise
// than the standard: it gives g34 a sign, and loses its place in g43v1, g43v3 and g80.
var beyondTshark = map[int][]int{
	4: {3}, 31: {1, 2, 3, 4, 5, 6}, 33: {1, 2, 3, 4}, 34: {1, 2}, 43: {1, 3}, 50: {2, 4}, 51: {2}, 52: {1},
}

func TestTableAgreesWithTshark(t *testing.T) {
	var frames []tshark.Frame
	var samples [][]byte
	for group, variations := range layouts[:GroupIIN] {
		for variation, layout := range variations {
			if layout == nil || slices.Contains(beyondTshark[group], variation) {
				continue
			}
			objects := sample(uint8(group), uint8(variation), layout)
			fragment := Fragment{Control: FIR | FIN, Function: Response, Objects: objects}.Append(nil)
			frame := new(dnp3link.Segmenter).Append(nil, dnp3link.Frame{Control: dnp3link.UnconfirmedData}, fragment, 0)
			frames, samples = append(frames, tshark.Frame{Data: frame, Reply: true}), append(samples, objects)
		}
	}
	const indexes, stamps = "dnp3.al.point_index", "dnp3.al.timestamp"
	var numbers []string
	for name := range strings.FieldsSeq("ana.int ana.float ana.double anaout.int anaout.float anaout.double cnt time_delay bit 2bit") {
		numbers = append(numbers, "dnp3.al."+name)
	}
	for i, row := range tshark.Dissect(t, "dnp3", frames, append(numbers, indexes, stamps)...) {
		values, times := decodeSample(samples[i])
		name := fmt.Sprintf("g%dv%d", samples[i][0], samples[i][1])
		if row[indexes] != "0,1" || row[stamps] != strings.Join(times, ",") {
			t.Errorf("%s: tshark has points %s at %q, and we have %q", name, row[indexes], row[stamps], times)
		}
		for _, field := range numbers {
			if row[field] != "" && !slices.EqualFunc(strings.Split(row[field], ","), values, isShownAs) {
				t.Errorf("%s: tshark has the values %s, and we have %v", name, row[field], values)
			}
		}
	}
}

func decodeSample(objects []byte) (values []float64, times []string) {
	r := NewReader(Response, objects)
	r.NextHeader()
	for o := new(Object); r.NextObject(o); {
		values = append(values, o.Value)
		if r.Layout.time == clock {
			times = append(times, time.UnixMilli(o.Time).UTC().Format("Jan _2, 2006 15:04:05.000000000 MST"))
		}
	}
	return values, times
}

// isShownAs allows for the six digits that tshark gives of a float.
func isShownAs(text string, value float64) bool {
	shown, err := strconv.ParseFloat(strings.NewReplacer("True", "1", "False", "0").Replace(text), 64)
	return err == nil && (shown == value || strings.Contains(text, "e") && math.Abs(shown/value-1) < 1e-5)
}
