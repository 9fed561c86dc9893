package tshark_test

import (
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/gridpoll/gridpoll/internal/testkit/tshark"
)

func TestDissectKeepsOrderAndDirection(t *testing.T) {
	got := tshark.Dissect(t, "mbtcp", []tshark.Frame{
		{Data: []byte{0, 1, 0, 0, 0, 6, 17, 3, 0, 107, 0, 2}},
		{Data: []byte{0, 1, 0, 0, 0, 7, 17, 3, 4, 0, 5, 0, 6}, Reply: true},
	}, "modbus.word_cnt", "modbus.regval_uint16")
	want := []tshark.Row{
		{"modbus.word_cnt": "2", "modbus.regval_uint16": ""},
		{"modbus.word_cnt": "", "modbus.regval_uint16": "5,6"},
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("rows (-want +got):\n%s", diff)
	}
}
