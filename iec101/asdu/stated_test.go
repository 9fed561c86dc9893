package asdu_test

import (
	"fmt"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll/iec101/asdu"
)

var flagNames = map[string]asdu.Quality{
	"IV": asdu.Invalid, "NT": asdu.NotTopical, "SB": asdu.Substituted, "BL": asdu.Blocked,
	"OV": asdu.Overflow, "EI": asdu.ElapsedInvalid, "CA": asdu.Adjusted, "CY": asdu.Carry,
}

// checkData compares with a title such as
// "type 1 M_SP_NA_1, SQ=0, cause 21: 101=1; 103=0 IV BL".
func checkData(t *testing.T, title string, got []asdu.ASDU) {
	head, values, _ := strings.Cut(strings.ReplaceAll(title, ",", ""), ": ")
	want := asdu.ASDU{Header: asdu.Header{Common: 1}}
	var name string
	if _, err := fmt.Sscanf(head, "type %d %s SQ=%t cause %d", &want.Type, &name, &want.Sequence, &want.Cause); err != nil {
		t.Fatal(err)
	}
	if want.Type.String() != name {
		t.Errorf("type %d is named %v", uint8(want.Type), want.Type)
	}
	want.Objects = parseObjects(t, values)
	want.Count = uint8(len(want.Objects))
	for i := range want.Objects {
		want.Objects[i].Type = want.Type
		if name[len("M_SP_")] == 'T' {
			want.Objects[i].Time = asdu.Stamp{At: recordedAt, Invalid: i == 1}
		}
	}
	same(t, []asdu.ASDU{want}, got)
}

func parseObjects(t *testing.T, text string) (objects []asdu.Object) {
	var first, last uint32
	if _, err := fmt.Sscanf(text, "%d..%d each 99.5 + its address", &first, &last); err == nil {
		for address := first; address <= last; address++ {
			objects = append(objects, asdu.Object{Address: address, Value: 99.5 + float64(address)})
		}
		return objects
	}
	joined := strings.NewReplacer("=status ", " ", "=", " ", "seq ", "seq=", "changed ", "changed=")
	for part := range strings.SplitSeq(joined.Replace(text), "; ") {
		words := strings.Fields(part)
		o := asdu.Object{Address: uint32(parseNumber(t, words[0])), Value: parseNumber(t, words[1])}
		for _, word := range words[2:] {
			switch key, value, _ := strings.Cut(word, "="); {
			case key == "seq":
				o.Sequence = uint8(parseNumber(t, value))
			case key == "changed":
				o.Changed = uint16(parseNumber(t, value))
			case key == "transient":
				o.Transient = true
			case flagNames[key] != 0:
				o.Quality |= flagNames[key]
			default:
				o.Elapsed = time.Duration(parseNumber(t, strings.TrimSuffix(word, "ms"))) * time.Millisecond
			}
		}
		objects = append(objects, o)
	}
	return objects
}

func parseNumber(t *testing.T, text string) float64 {
	if n, err := strconv.ParseInt(text, 0, 64); err == nil {
		return float64(n)
	}
	v, err := strconv.ParseFloat(text, 64)
	if err != nil {
		t.Fatal(err)
	}
	return v
}
