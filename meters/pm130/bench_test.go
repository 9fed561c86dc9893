package pm130_test

import (
	"testing"

	"github.com/gridpoll/gridpoll/meters"
)

// The figures include the simulator, which runs in the same process.
func BenchmarkRead(b *testing.B) {
	for name, names := range map[string][]meters.Quantity{"thirteen": thirteen, "standard": nil} {
		b.Run(name, func(b *testing.B) {
			r := bench{}.open(b)
			r.read(names...)
			b.ReportAllocs()
			for b.Loop() {
				r.read(names...)
				r.taken()
			}
		})
	}
}
