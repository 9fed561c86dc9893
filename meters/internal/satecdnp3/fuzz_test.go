package satecdnp3_test

import (
	"encoding/binary"
	"math"
	"slices"
	"testing"
	"testing/synctest"

	"github.com/gridpoll/gridpoll/meters"
	st "github.com/gridpoll/gridpoll/meters/internal/testkit/satectest"
)

// FuzzRegisters gives a meter any numbers in its setup and its points.
func FuzzRegisters(f *testing.F) {
	f.Add(uint8(0), []byte{0, 1, 0, 0, 0, 1, 0xFF, 0xFF, 0, 0})
	f.Add(uint8(1), []byte{12, 1, 0, 0, 0, 19, 0, 0x80, 0xFF, 0xFF})
	f.Add(uint8(2), []byte{3, 0xFF, 0xFF, 0xFF, 0x7F, 22, 9, 9, 9, 9})
	addresses := []string{
		"AO:0", "AO:1", "AO:2", "AO:3", "AO:5", "AO:6", "AO:7", "AO:44", "AO:45", "AO:46", "AO:74", "AO:75", "AO:76", "AO:86", "AO:87",
		"AI:279", "AI:1025", "AI:0", "AI:3", "AI:6", "AI:18", "AI:33025", "AI:38150", "AI:47872", "BC:0", "BC:2",
	}
	f.Fuzz(func(t *testing.T, model uint8, data []byte) {
		mo := models[int(model)%len(models)]
		raw := mo.literal.With(nil)
		for record := range slices.Chunk(data[:len(data)/5*5], 5) {
			raw[addresses[int(record[0])%len(addresses)]] = float64(int32(binary.LittleEndian.Uint32(record[1:])))
		}
		synctest.Test(t, func(t *testing.T) {
			m := st.Must(mo.open(raw.Client(t)))(t)
			readings, _ := m.Read(t.Context(), "AI:0", "AI:3", "AI:6", "AI:38150", "BC:2")
			class0, _ := m.ReadClass0(t.Context())
			for _, r := range slices.Concat(readings, class0) {
				if _, sent := raw[r.Address]; r.Quality == meters.Good && (!sent || math.IsNaN(r.Value) || math.IsInf(r.Value, 0)) {
					t.Errorf("%v is marked good", r)
				}
			}
		})
	})
}
