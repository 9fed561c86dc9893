package scale_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strconv"
	"testing"

	"github.com/gridpoll/gridpoll/meters/internal/scale"
)

func TestDecimalIsTheNearestFloat(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 10_000 {
		count, exponent := int32(random.Uint32())>>random.IntN(31), random.IntN(13)-6
		want, _ := strconv.ParseFloat(fmt.Sprintf("%de%d", count, exponent), 64)
		if got := scale.Decimal(float64(count), exponent); got != want {
			t.Fatalf("%de%d: got %v", count, exponent, got)
		}
	}
}

func TestFloat32(t *testing.T) {
	for _, test := range []struct {
		x        float32
		exponent int
		want     float64
	}{{230.1, 0, 230.1}, {-0.0123, 3, -12.3}, {5, 6, 5e6}, {0, 3, 0}, {16777216, -2, 167772.16}, {float32(math.Inf(1)), 0, math.Inf(1)}} {
		if got := scale.Float32(test.x, test.exponent); got != test.want {
			t.Errorf("%ve%d: got %v", test.x, test.exponent, got)
		}
	}
}
