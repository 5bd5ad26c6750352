/* Plots size against decoding speed, which has a logarithmic axis. */
#include "tests/codec/bench.h"

#include <math.h>
#include <stdio.h>

enum {
    WIDTH = 720,
    HEIGHT = 420,
    LEFT = 64,
    RIGHT = WIDTH - 24,
    TOP = 20,
    BOTTOM = HEIGHT - 52,
};

typedef struct axis {
    double low, high; /* values */
    double from, to;  /* pixels */
} axis;

static double pixel(axis a, double value)
{
    return a.from + (value - a.low) / (a.high - a.low) * (a.to - a.from);
}

static void include(axis *a, double value, double margin)
{
    a->low = fmin(a->low, value - margin);
    a->high = fmax(a->high, value + margin);
}

static double log_speed(const bench_result *result)
{
    return log10(megabytes_a_second(result->content_size, result->decode_seconds));
}

static double percent(const bench_result *result)
{
    return 100 * (double)result->size / (double)result->content_size;
}

static void draw_grid(FILE *svg, axis x, axis y)
{
    static const int mantissas[] = {1, 2, 5};
    for (int i = 0; i < 18; i++) {
        int exponent = i / 3;
        double speed = mantissas[i % 3] * pow(10, exponent);
        double at = pixel(x, log10(speed));
        if (at >= LEFT && at <= RIGHT)
            (void)fprintf(svg, "<path d='M%.1f %dV%d'/><text x='%.1f' y='%d'>%.0f</text>\n", at,
                          TOP, BOTTOM, at, BOTTOM + 18, speed);
    }
    int step = (int)ceil((y.high - y.low) / 12);
    for (int value = (int)ceil(y.low); value <= y.high; value += step)
        (void)fprintf(svg, "<path d='M%d %.1fH%d'/><text x='%d' y='%.1f'>%d%%</text>\n", LEFT,
                      pixel(y, value), RIGHT, LEFT - 20, pixel(y, value) + 4, value);
    (void)fprintf(svg,
                  "<text x='%d' y='%d'>Decoding on one core, MB/s (right is better)</text>\n"
                  "<text transform='translate(16 %d) rotate(-90)'>Size (lower is better)</text>\n",
                  (LEFT + RIGHT) / 2, HEIGHT - 10, (TOP + BOTTOM) / 2);
}

bool bench_plot(const char *path, const bench_result results[BENCH_CODECS])
{
    axis x = {INFINITY, -INFINITY, LEFT, RIGHT};
    axis y = {INFINITY, -INFINITY, BOTTOM, TOP};
    for (size_t i = 0; i < BENCH_CODECS; i++) {
        if (results[i].size > 0) {
            include(&x, log_speed(&results[i]), 0.15);
            include(&y, percent(&results[i]), 0.8);
        }
    }
    FILE *svg = fopen(path, "w");
    if (!svg)
        return false;
    (void)fprintf(svg,
                  "<svg xmlns='http://www.w3.org/2000/svg' width='%d' height='%d' "
                  "font-family='sans-serif' font-size='13' text-anchor='middle'>\n"
                  "<title>Compressed size against decoding speed</title>\n"
                  "<style>path{stroke:#ddd}</style><rect width='%d' height='%d' fill='#fff'/>\n",
                  WIDTH, HEIGHT, WIDTH, HEIGHT);
    draw_grid(svg, x, y);
    for (size_t i = 0; i < BENCH_CODECS; i++) {
        if (results[i].size == 0)
            continue;
        bool peer = bench_codecs[i].library != NULL;
        (void)fprintf(svg,
                      "<g transform='translate(%.1f %.1f)' fill='%s'><circle r='5'/>"
                      "<text y='%d'>%s%s</text></g>\n",
                      pixel(x, log_speed(&results[i])), pixel(y, percent(&results[i])),
                      peer ? "#555" : "#0b62c4", peer ? -10 : 19, peer ? "" : "bwtfs ",
                      bench_codecs[i].name);
    }
    (void)fprintf(svg, "</svg>\n");
    bool good = !ferror(svg);
    return fclose(svg) == 0 && good;
}
