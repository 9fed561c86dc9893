package metertest_test

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/metertest"
	"github.com/gridpoll/gridpoll/meters/pointlist"
)

func TestAnyRowOfAListCanBeSet(t *testing.T) {
	list, err := pointlist.Parse(strings.NewReader(`# identify: HR:50 = 7
name,address,type,order,scale,offset,scale from,bit,missing
a,HR:0,int16,BADC,0.1,-40
b,HR:1,uint32,CDAB,1/4
c,HR:3,int64,DCBA
d,HR:7,float64,ABCD
e,IR:0,mod10k,CDAB
f,IR:2,uint16,,,,,0-3
g,IR:2,uint16,,,,,15
h,IR:3,int16,,,,IR:4
i,IR:5,int16,,,,,,0x8000
j,DI:9
k,HR:11,int8
model,HR:50,uint16`))
	if err != nil {
		t.Fatal(err)
	}
	sim, meter := start(t, metertest.Config{PointList: list, Listen: "127.0.0.1:0"})
	for name, value := range map[meters.Quantity]float64{
		"a": -45.5, "b": 100_000.25, "c": -5e12, "d": 0.1, "e": 12_345_678, "f": 9, "g": 1, "h": 1_234_500, "i": math.NaN(), "j": 1, "k": -3,
	} {
		if err := sim.Set(name, value); err != nil {
			t.Fatal(err)
		}
	}
	const want = "[a -45.5 b 100000.25 c -5000000000000 d 0.1 e 12345678 f 9 g 1 h 1234500 i NaN (invalid) j 1 k -3 model 7] <nil>"
	if got := fmt.Sprint(meter.Read(t.Context())); got != want {
		t.Errorf("got %s", got)
	}
	if err := sim.Set("moodel", 1); err == nil || !strings.Contains(err.Error(), `the nearest is "model"`) {
		t.Errorf("a misspelt name gave %v", err)
	}
}
