/* Yardsticks for balls.shift and crowd.shift, each written for its one model.
 * Usage: crowds MODEL N DT STEPS. Prints the seconds taken and a checksum. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

typedef struct { double y, v; } Ball;

static inline double gravity_and_drag(double v) { return -9.81 - 0.01 * v; }

static inline Ball rk4(Ball b, double h)
{
  double a1 = gravity_and_drag(b.v), v2 = b.v + h / 2 * a1;
  double a2 = gravity_and_drag(v2), v3 = b.v + h / 2 * a2;
  double a3 = gravity_and_drag(v3), v4 = b.v + h * a3;
  return (Ball){b.y + h / 6 * (b.v + 2 * (v2 + v3) + v4),
                b.v + h / 6 * (a1 + 2 * (a2 + a3) + gravity_and_drag(v4))};
}

/* The step of a ball that hits the floor in it. Newton's method finds when. */
static Ball bounce(Ball start, double h)
{
  double hit = h;
  Ball b = rk4(start, hit);
  for (; fabs(b.y) > 1e-13; b = rk4(start, hit)) hit -= b.y / b.v;
  return rk4((Ball){b.y, -b.v}, h - hit);
}

static double balls(int n, double h, long steps)
{
  double *store = calloc(4 * n, sizeof *store), sum = 0;
  for (int i = 0; i < n; i++) store[i] = 1 + 9 * fmod(0.6180339887 * (i + 1), 1);
  for (long step = 0; step < steps; step++) {
    const double *restrict old = store + step % 2 * 2 * n;
    double *restrict next = store + (step + 1) % 2 * 2 * n;
    for (int i = 0; i < n; i++) {
      Ball b = rk4((Ball){old[i], old[n + i]}, h);
      next[i] = b.y, next[n + i] = b.v;
    }
    for (int i = 0; i < n; i++)
      if (next[i] <= 0) {
        Ball b = bounce((Ball){old[i], old[n + i]}, h);
        next[i] = b.y, next[n + i] = b.v;
      }
  }
  for (int i = 0; i < n; i++) sum += store[steps % 2 * 2 * n + i];
  return sum;
}

typedef struct Walker { double x, y, east, north; int accompanied, cell; struct Walker *next; } Walker;

static int has_company(const Walker *w, Walker **cells, int stride)
{
  double reach = w->accompanied ? 6 : 5;
  for (int row = w->cell - stride; row <= w->cell + stride; row += stride)
    for (int cell = row - 1; cell <= row + 1; cell++)
      for (const Walker *o = cells[cell]; o; o = o->next) {
        double dx = o->x - w->x, dy = o->y - w->y;
        if (o != w && dx * dx + dy * dy < reach * reach) return 1;
      }
  return 0;
}

/* About one walker to a cell, with a border of empty cells. */
static double crowd(int n, double h, long steps)
{
  double side = 1000 * sqrt(n / 300.0), meetings = 0;
  int across = sqrt(n), stride = across + 3;
  Walker *walkers = calloc(n, sizeof *walkers), *end = walkers + n;
  Walker **cells = malloc(stride * stride * sizeof *cells);
  for (Walker *w = walkers; w < end; w++) {
    double k = w - walkers + 1;
    *w = (Walker){side * fmod(0.6180339887 * k, 1), side * fmod(k * k * 0.4142135623, 1),
                  2 * cos(k), 2 * sin(k)};
  }
  for (long step = 0; step <= steps; step++) {
    memset(cells, 0, stride * stride * sizeof *cells);
    for (Walker *w = walkers; w < end; w++) {
      if (step) w->x += h * w->east, w->y += h * w->north;
      if (w->x < 0 || w->x > side) w->x -= copysign(side, w->x), w->accompanied = 0;
      if (w->y < 0 || w->y > side) w->y -= copysign(side, w->y), w->accompanied = 0;
      w->cell = (int)(w->y * (across / side) + 1) * stride + (int)(w->x * (across / side) + 1);
      w->next = cells[w->cell], cells[w->cell] = w;
    }
    for (Walker *w = walkers; w < end; w++) {
      int company = has_company(w, cells, stride);
      meetings += company > w->accompanied;
      w->accompanied = company;
    }
  }
  return meetings;
}

int main(int count, char **words)
{
  if (count != 5) return 2;
  double (*model)(int, double, long) = strcmp(words[1], "crowd") ? balls : crowd;
  clock_t start = clock();
  double checksum = model(atoi(words[2]), atof(words[3]), atol(words[4]));
  printf("%.6f %.12g\n", (double)(clock() - start) / CLOCKS_PER_SEC, checksum);
}
