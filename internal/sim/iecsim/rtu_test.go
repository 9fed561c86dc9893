package iecsim_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/internal/sim/iecsim"
)

func TestRTU(t *testing.T) {
	rtu := &iecsim.RTU{Common: 1, RequireSelect: true, SendOnFreeze: true, Points: []iecsim.Point{
		{Object: asdu.Object{Address: 1, Type: asdu.Float, Value: 1.5}},
		{Object: asdu.Object{Address: 2, Type: asdu.Scaled, Value: 2}, Group: 3},
		{Object: asdu.Object{Address: 3, Type: asdu.Total, Value: 30}, Group: 1},
		{Object: asdu.Object{Address: 4, Type: asdu.SingleCommand}},
		{Object: asdu.Object{Address: 5, Type: asdu.ScaledParameter}},
	}}
	// Each reply is type/cause=value; the steps build on one another.
	for i, step := range []struct {
		typ    asdu.Type
		cause  asdu.Cause
		object asdu.Object
		want   string
	}{
		{100, 6, asdu.Object{Qualifier: 20}, "100/7=0 13/20=1.5 11/20=2 100/10=0"},
		{100, 6, asdu.Object{Qualifier: 23}, "100/7=0 11/23=2 100/10=0"},
		{100, 6, asdu.Object{Qualifier: 19}, "!100/7=0"},
		{100, 3, asdu.Object{Qualifier: 20}, "!100/45=0"},
		{101, 6, asdu.Object{Qualifier: 0x81}, "101/7=0 101/10=0 15/3=30"},
		{101, 6, asdu.Object{Qualifier: 5}, "101/7=0 15/37=30 101/10=0"},
		{102, 5, asdu.Object{Address: 3}, "15/5=0"},
		{102, 5, asdu.Object{Address: 9}, "!102/47=0"},
		{45, 6, asdu.Object{Address: 4, Value: 1}, "!45/7=1"},
		{45, 6, asdu.Object{Address: 4, Value: 1, Select: true}, "45/7=1"},
		{45, 6, asdu.Object{Address: 4, Value: 1}, "45/7=1 45/10=1"},
		{45, 8, asdu.Object{Address: 4, Value: 1, Select: true}, "!45/9=1"},
		{46, 6, asdu.Object{Address: 4, Value: 1}, "!46/47=1"},
		{111, 6, asdu.Object{Address: 5, Value: 7}, "111/7=7"},
		{102, 5, asdu.Object{Address: 5}, "111/5=7"},
		{13, 3, asdu.Object{}, "!13/44=0"},
	} {
		request := asdu.ASDU{Header: asdu.Header{Type: step.typ, Cause: step.cause, Common: 1}, Objects: []asdu.Object{step.object}}
		var replies []string
		for _, a := range rtu.Handle(&request) {
			mark := map[bool]string{true: "!"}[a.Negative]
			replies = append(replies, fmt.Sprintf("%s%d/%d=%v", mark, a.Type, a.Cause, a.Objects[0].Value))
		}
		if got := strings.Join(replies, " "); got != step.want {
			t.Errorf("step %d: got %s, want %s", i, got, step.want)
		}
	}
}
