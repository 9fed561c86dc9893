package meters

import (
	"encoding/json"
	"errors"
	"math"
	"time"
)

// storedReading is the JSON form of a Reading. Users keep it in files and
// queues, so keys may be added but never changed.
type storedReading struct {
	Point
	Value   *float64  `json:"value"`
	Quality *Quality  `json:"quality"`
	Time    time.Time `json:"time"`
	Stamp   Stamp     `json:"stamp"`
	Raw     *float64  `json:"raw"`
}

// MarshalJSON writes every key, with null for a number that JSON lacks, such as NaN.
func (r Reading) MarshalJSON() ([]byte, error) {
	return json.Marshal(storedReading{r.Point, nullable(r.Value), &r.Quality, r.Time, r.Stamp, nullable(r.Raw)})
}

// UnmarshalJSON reads null as NaN and ignores unknown keys. It insists on a
// quality, since the zero value would pass for good.
func (r *Reading) UnmarshalJSON(data []byte) error {
	var s *storedReading
	if err := json.Unmarshal(data, &s); err != nil || s == nil {
		return err
	}
	if s.Quality == nil {
		return errors.New(`a reading needs the key "quality"`)
	}
	*r = Reading{s.Point, orNaN(s.Value), *s.Quality, s.Time, s.Stamp, orNaN(s.Raw)}
	return nil
}

func nullable(x float64) *float64 {
	if math.IsNaN(x) || math.IsInf(x, 0) {
		return nil
	}
	return &x
}

func orNaN(x *float64) float64 {
	if x == nil {
		return math.NaN()
	}
	return *x
}
