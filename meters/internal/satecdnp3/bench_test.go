package satecdnp3_test

import (
	"testing"

	st "github.com/gridpoll/gridpoll/meters/internal/satectest"
	"github.com/gridpoll/gridpoll/meters/internal/sim"
)

// BenchmarkRead includes the work of the simulator, which runs in this process.
func BenchmarkRead(b *testing.B) {
	for _, mo := range models {
		b.Run(mo.name, func(b *testing.B) {
			m, _ := mo.simulate(b, sim.Setup{})
			b.ReportAllocs()
			for b.Loop() {
				st.Must(m.Read(b.Context()))(b)
			}
		})
	}
}
